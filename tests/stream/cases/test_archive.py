import csv
import io
import sqlite3
from collections import Counter
from contextlib import closing

import pytest
from msgspec.structs import replace
from stream.cases.records import CaseRecord
from stream.cases.verdicts import Verdicts

from holoscope import Detection, Detector
from stream.alerts import Alert
from stream.alerts.evidence import to_datetime
from stream.alerts.members import groups_of
from stream.alerts.suppressions import Suppression
from stream.cases.archive import Archive
from stream.cases.database import Database
from stream.cases.details import details_of
from stream.cases.lookup import Lookup
from stream.cases.store import CaseStore
from stream.cases.takedown import as_cell, events_csv
from stream.errors import InputError
from stream.pipeline.replay import Replay
from stream.pipeline.schedule import Schedule
from tests.log_queries import events_from
from tests.made_up import AWKWARD_IDS, alert, day, restored, ring
from tests.serving import DAY, START, ListDetector, events_of, story


def records_of(events, detector):
    windows = Replay(events, detector, Schedule(5 * DAY, DAY), with_details=True)
    return [record for examined in windows for record in examined.case_records]


def exported(store, ring_id):
    text = b"".join(events_csv([(ring_id, store.lookup.details(ring_id))])).decode()
    return list(csv.DictReader(io.StringIO(text, newline="")))


def stamp(time):
    return f"{to_datetime(time):%Y-%m-%dT%H:%M:%SZ}"


@pytest.fixture(scope="module")
def campaign():
    """An attack of 12 days, with a new account each day. Each strikes twice in one second."""
    strikes = [
        (f"bad-{n}", "victim", START + (n + d) * DAY) for n in range(10) for d in range(3)
    ] * 2
    return strikes, records_of(events_of(story(days=25, per_day=4) + strikes), ListDetector())


def test_an_attack_that_outlasts_the_window_keeps_each_of_its_events_once(campaign):
    strikes, records = campaign
    store = CaseStore()
    store.archive.write(records)
    [row] = store.lookup.queue(None)
    planted = strikes + [each for each in story() if each[0].startswith("bad")]
    found = [(each["user"], each["timestamp"]) for each in exported(store, row.ring_id)]
    assert Counter(found) == Counter((user, stamp(time)) for user, _, time in planted)
    assert row.user_count == len({user for user, _, _ in planted}) > records[-1].alert.user_count
    [entry] = store.lookup.naming("bad-0", None)
    assert (entry["account"].standing, entry["account"].hits) == ("earlier", 6)
    assert entry["account"].first_seen == to_datetime(START)


def test_writing_the_last_records_again_after_a_crash_doubles_nothing(campaign):
    _, records = campaign

    def outcome(*runs):
        store = CaseStore(chat=0)
        for run in runs:
            store.archive.write(run)
        [row] = store.lookup.queue(None)
        sent = store.lookup.sent(row.ring_id, Alert)
        assert sent == [record.alert for record in records if record.sent]
        return row, exported(store, row.ring_id), store.messages.count(0)

    whole = outcome(records)
    for cut in range(1, len(records) + 1):
        assert outcome(records[:cut], records[max(cut - 4, 0) :]) == whole


def test_events_stay_when_a_rebuilt_window_lacks_them():
    """Lost state is read again from the topic, which may no longer hold the attack."""
    opened = records_of(events_of(story()), ListDetector())[0]
    [nothing] = ListDetector().trails(groups_of([opened.alert]))
    store = CaseStore()
    store.archive.write([opened])
    before = exported(store, opened.alert.ring_id)
    store.archive.write(
        [CaseRecord(opened.alert, False, details_of(opened.alert, nothing, START, None))]
    )
    assert (exported(store, opened.alert.ring_id), len(before)) == (before, 5)


class Drawn(Detector):
    """Holds real events, and finds the rings that it is given."""

    def __init__(self, drawings):
        super().__init__()
        self._drawings = iter(drawings)

    def detection(self):
        return Detection([ring for ring in self.recount([next(self._drawings)]) if ring])


def test_a_withdrawn_account_is_not_taken_down_but_search_still_tells_of_it():
    log = [(name, "x", day(10) + n, 5.0) for n, name in enumerate("abcd")]
    log += [("a", "x", day(9), 1.0), ("a", "elsewhere", day(8), 3.0)]
    log += [("passer", "x", day(n), 2.0) for n in range(11, 14)]
    drawings = [ring(users, "x", attack=(10, 10.5)) for users in ["abcd"] + ["abc"] * 3]
    detector = Drawn([ring("z", "x")] * 2 + drawings)
    store = CaseStore()
    store.archive.write(records_of(events_from(log), detector))

    [row] = store.lookup.queue(None)
    found = [(e["user"], e["rating"], e["in_attack"]) for e in exported(store, row.ring_id)]
    assert found == [("a", "1", "false"), *((name, "5", "true") for name in "abc")]
    assert store.lookup.naming("d", None)[0]["account"].standing == "withdrawn"
    assert row.user_count == 3
    details = store.lookup.details(row.ring_id)
    [first], [target] = (a for a in details.accounts if a.id == "a"), details.targets
    assert (first.first_seen, first.events, first.events_on_targets) == (to_datetime(day(8)), 3, 2)
    assert (target.rating_with_ring, target.rating_without_ring) == pytest.approx((25 / 7, 3))


@pytest.mark.parametrize(("now", "going_on"), [(12.5, True), (13.9, True), (14.1, False)])
def test_an_attack_is_going_on_until_it_is_silent_for_longer_than_it_ever_paused(now, going_on):
    [row] = CaseStore.of([alert("ab", attack=(10, 12))]).lookup.queue(day(now))
    assert row.going_on == going_on


def test_search_finds_any_id_in_each_role_and_the_other_rings_of_a_member():
    first, second = alert(AWKWARD_IDS, ["shop", "007"]), alert(["007", "Shopper"], "y")
    lookup = CaseStore.of([first, second]).lookup
    for name in AWKWARD_IDS:
        assert lookup.naming(name, None)[-1]["account"].id == name
    roles = [
        (r["ring_id"], bool(r["account"]), bool(r["target"])) for r in lookup.naming("007", None)
    ]
    assert roles == [(second.ring_id, True, False), (first.ring_id, True, True)]
    assert lookup.other_rings(first.ring_id) == {("account", "007"): [second.ring_id]}
    assert lookup.naming("%", None) == lookup.naming("7", None) == lookup.similar("%") == []
    assert lookup.similar("SHOP") == ["Shopper", "shop"]


def test_only_closed_rings_expire_and_a_verdict_starts_their_time_again():
    database, now = Database(), [0]
    archive, verdicts = (
        Archive(database, clock=lambda: now[0]),
        Verdicts(database, clock=lambda: now[0]),
    )
    still_open, *closed = (alert([f"user-{name}"], name) for name in "xyz")
    closed, judged = (replace(each, status="closed") for each in closed)
    archive.agree_with([still_open, closed, judged], ())
    now[0] = 60
    verdicts.give(judged.ring_id, "innocent", "", None)
    [news] = verdicts.unannounced()
    archive.write([CaseRecord(replace(judged, alert_id="news", verdict=news.verdict), sent=True)])

    def kept_at(time):
        now[0] = time
        archive.expire(100)
        archive.agree_with([still_open, closed, judged], ())  # As at a restart.
        return [row.ring_id for row in Lookup(database).queue(None)], len(verdicts.suppressions())

    assert kept_at(99) == ([still_open.ring_id, closed.ring_id, judged.ring_id], 1)
    assert kept_at(101) == ([still_open.ring_id, judged.ring_id], 1)
    assert kept_at(161) == ([still_open.ring_id], 0)
    assert Lookup(database).naming("user-y", None) == []


def test_only_a_ring_whose_latest_verdict_is_innocent_is_suppressed():
    judged = alert("ab", "x")
    verdicts = CaseStore.of([judged]).verdicts
    verdicts.give(judged.ring_id, "confirmed", "", 100)
    assert verdicts.suppressions() == []
    verdicts.give(judged.ring_id, "innocent", "", 200)
    assert verdicts.suppressions() == [Suppression(frozenset("ab"), frozenset("x"), 200)]
    verdicts.give(judged.ring_id, "confirmed", "", 300)
    assert verdicts.suppressions() == []


def test_a_ring_that_the_tracker_has_lost_is_closed_and_a_verdict_it_missed_is_told_again():
    lost, known = alert("ab", "x"), alert("cd", "y")
    store = CaseStore.of([lost, known])
    store.verdicts.give(known.ring_id, "confirmed", "", None)
    [news] = store.verdicts.unannounced()
    store.archive.write(
        [CaseRecord(replace(known, alert_id="news", verdict=news.verdict), sent=True)]
    )
    assert store.verdicts.unannounced() == []

    store.archive.agree_with([known], ())
    store.verdicts.agree_with([known])
    assert [row.status for row in store.lookup.queue(None)] == ["closed", "opened"]
    assert [each.verdict for each in store.verdicts.unannounced()] == [news.verdict]


@pytest.mark.parametrize("place", [0, 4096])
def test_a_damaged_file_is_set_aside_and_said_to_be(tmp_path, caplog, place):
    with closing(CaseStore(tmp_path)) as store:
        store.archive.adopt([alert("ab")])
    with (tmp_path / "desk.sqlite").open("r+b") as file:
        file.seek(place)
        file.write(b"junk" * 5000)
    damaged = (tmp_path / "desk.sqlite").read_bytes()
    with closing(CaseStore(tmp_path)) as store:
        assert store.lookup.queue(None) == []
    assert (tmp_path / "desk.sqlite.damaged-1").read_bytes() == damaged
    assert "is damaged, and is now desk.sqlite.damaged-1" in caplog.text


def test_a_file_of_a_newer_version_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "desk.sqlite")) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="is of version 99"):
        CaseStore(tmp_path)


@pytest.mark.parametrize("name", [*AWKWARD_IDS, "\u200b=1", "\x9b31m", "back\\slash"])
def test_a_cell_is_no_formula_holds_no_control_byte_and_gives_back_its_id(name):
    cell = as_cell(name)
    assert cell.lstrip(" \u200b")[0] not in "=+-@"
    assert not set(cell) & set("\x00\x1b\x9b")
    assert restored(cell) == name
