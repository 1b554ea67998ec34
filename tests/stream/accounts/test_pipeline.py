"""What decisions on accounts, and erasures, do to the searches and the state folder."""

from contextlib import closing

import pytest

from stream.accounts.deciding import decide_on
from stream.accounts.erasure import Erasure
from stream.accounts.forgetting import forget
from stream.accounts.messages import HEADER, account_in, messages_of, take_over
from stream.accounts.status import look_up
from stream.cases.store import CaseStore
from stream.state.store_file import back_up, open_database, restore
from tests.rig import Rig
from tests.serving import DAY, START

CREW = [f"crew{n}" for n in range(5)]


def strike(rig, target, users=CREW):
    start = max(rig.now, START)
    rig.rows += [(user, target, start + n) for n, user in enumerate(users)]
    rig.now = start + 2 * DAY
    rig.catch_up() if rig.is_serving else rig.serve()


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path / "state", lambda: START + 100.0 * DAY)
    strike(rig, "x/1")
    [rig.ring_id] = rig.store.lookup.revisions()
    yield rig
    rig.stop()


def test_a_cleared_account_is_on_no_watch_list_until_it_is_reset(rig):
    def watched():
        rig.catch_up()
        return set(rig.recorder.watch_list), set(rig.recorder.tracker.watched()[0].accounts)

    rig.store.decisions.give(rig.ring_id, "confirmed", "", rig.now)
    decide_on(rig.store, "clear", ["crew0"], rig.now)
    assert watched() == (set(CREW[1:]),) * 2
    assert [user.id for user in rig.alerts()[-1].users if user.id == "crew0"] == []
    decide_on(rig.store, "reset", ["crew0"], rig.now)
    assert watched() == (set(CREW),) * 2


@pytest.mark.parametrize(("everywhere", "rings"), [(False, 2), (True, 1)])
def test_a_group_that_is_innocent_for_good_is_not_reported_on_new_targets(rig, everywhere, rings):
    rig.store.decisions.give(rig.ring_id, "innocent", "A class.", rig.now, everywhere=everywhere)
    strike(rig, "y/1")
    assert len({alert.ring_id for alert in rig.alerts()}) == rings


def test_an_erased_account_is_examined_again_only_for_what_it_does_afterwards(rig):
    forget(rig.store, Erasure(frozenset(["crew0"])))
    strike(rig, "x/2")
    assert look_up(rig.store.lookup, ["crew0"])[0].status == "unknown"
    rig.now = START + 101 * DAY
    strike(rig, "x/3")
    assert [
        e.object for e in rig.store.lookup.details(rig.ring_id).events if e.user == "crew0"
    ] == ["x/3"]


def test_where_objects_are_accounts_an_erasure_takes_the_target_too(rig):
    strike(rig, "x/crew")
    forget(rig.store, Erasure(frozenset(["x/crew"]), as_objects=True))
    rig.catch_up()
    case = rig.store.lookup.case(rig.ring_id)
    assert {user.targets for user in case.alert.users} == {(0,)}
    assert [path.name for path in rig.path.iterdir() if b"x/crew" in path.read_bytes()] == []


def test_a_backup_brings_no_erased_account_back(rig, tmp_path):
    rig.store.decisions.give(rig.ring_id, "confirmed", "Led by crew0, not crew00.", rig.now)
    back_up(rig.path, tmp_path / "backup")
    forget(rig.store, Erasure(frozenset(["crew0"])))
    rig.catch_up()
    rig.stop()
    restore(tmp_path / "backup", rig.path)
    rig.serve()
    assert rig.confirmed()[0] == set(CREW[1:])
    assert rig.store.decisions.records[0].note == "Led by [erased], not crew00."
    assert not list(rig.path.glob("*.replaced-*"))


def test_a_store_takes_over_only_what_is_later_than_its_own_decisions(rig, tmp_path):
    back_up(rig.path, tmp_path / "desk.sqlite")
    rig.store.decisions.give(
        rig.ring_id, "innocent", "", rig.now, left_out=["crew4"], everywhere=True
    )
    decide_on(rig.store, "confirm", ["crew0", "crew1"], rig.now)
    messages = messages_of(rig.store.lookup, CREW)
    assert [each.value is None for each in messages] == [False, False, True, True, True]
    on_topic = [account_in(each.value or dict(each.headers)[HEADER]) for each in messages]

    with closing(CaseStore(open_database(tmp_path))) as older:
        decide_on(older, "clear", ["crew1"], None)  # By the real clock, so later than the others.
        assert [take_over(older, on_topic, objects_are_users=False) for _ in range(2)] == [2, 0]
        assert [each.status for each in look_up(older.lookup, CREW[:3])] == [
            "confirmed",
            "cleared",
            "unknown",
        ]
        verdicts = (each.lookup.in_force.rings[rig.ring_id] for each in (older, rig.store))
        assert len({(each.verdict, each.suppression, each.left_out) for each in verdicts}) == 1
