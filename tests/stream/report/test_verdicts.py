"""A verdict covers what was reviewed, and nothing else."""

import csv
import io
import json
from urllib.parse import quote

import pytest
from msgspec.structs import replace

from stream.cases.archive import CaseRecord
from stream.cases.messages import message_of
from stream.cases.store import CaseStore
from tests.made_up import AWKWARD_IDS, alert
from tests.stream.report.test_site import basic, get, put

FIRST = alert("abcd")
RING = f"/api/rings/{FIRST.ring_id}"
CONFIRMED = {"verdict": "confirmed"}


@pytest.fixture
def store():
    return CaseStore.of([FIRST])


def grow(store, users="abcdxy", targets=range(10)):
    grown = replace(alert(users, targets), alert_id=users, ring_id=FIRST.ring_id)
    store.archive.write([CaseRecord.of(grown)])


def judge(store, body=CONFIRMED, version=None, **options):
    return put(
        body, store, f"{RING}/verdict" + (f"?version={version}" if version else ""), **options
    )


def answer(store, path=RING):
    return json.loads(get(path, store=store)[2])


def confirmed(store):
    rows = csv.DictReader(io.StringIO(get("/api/confirmed/accounts.csv", store=store)[2]))
    return "".join(row["user"] for row in rows)


def test_later_members_wait_for_review_even_if_the_request_is_repeated(store):
    judge(store)
    grow(store)
    assert judge(store)[0] == 200
    ring = answer(store)
    assert (confirmed(store), ring["verdict"], ring["unreviewed"]) == ("abcd", None, 2)
    assert ring["partial_verdict"]["verdict"] == "confirmed"
    reviewed = [each["reviewed"] for each in answer(store, f"{RING}/dossier")["accounts"]]
    assert reviewed == ["covered"] * 4 + ["awaiting review"] * 2
    found = [answer(store, f"/api/search?id={name}")["rings"][0]["verdict"] for name in "ax"]
    assert found == [ring["partial_verdict"], None]

    assert judge(store, version=ring["version"])[0] == 200
    assert (confirmed(store), answer(store)["partial_verdict"]) == ("abcdxy", None)


@pytest.mark.parametrize(
    ("users", "targets", "waiting"), [("abcdxy", 10, (2, 0)), ("dcba", 13, (0, 3))]
)
def test_a_confirmed_ring_with_new_members_is_among_the_undecided(store, users, targets, waiting):
    judge(store)
    assert answer(store, "/api/queue?verdict=undecided")["rings"] == []
    grow(store, users, range(targets))
    for verdict in ("undecided", "confirmed"):
        [row] = answer(store, f"/api/queue?verdict={verdict}")["rings"]
        assert (row["unreviewed"], row["unreviewed_targets"]) == waiting
    judge(store, version=row["version"])
    assert answer(store, "/api/queue?verdict=undecided")["rings"] == []


def test_an_alert_that_has_only_left_out_accounts_names_nobody(store):
    judge(store, CONFIRMED | {"except": ["a", "b", "c"]})
    grow(store, "abc")
    assert (answer(store)["users"], answer(store)["user_count"]) == ([], 0)


def test_accounts_can_be_left_out_and_are_then_named_by_no_confirmed_alert(store):
    ring = json.loads(judge(store, CONFIRMED | {"except": ["b"]})[2])
    assert [user["id"] for user in ring["users"]] == list(confirmed(store)) == ["a", "c", "d"]
    assert (ring["verdict"]["verdict"], ring["user_count"], ring["unreviewed"]) == (
        "confirmed",
        3,
        0,
    )
    judge(store, {"verdict": "innocent", "except": ["c"]})
    assert (confirmed(store), store.decisions.records[-1].suppression.users) == ("", set("abd"))


@pytest.mark.parametrize(
    ("names", "cause"), [("z", "'z' is no account"), ("abcd", "every account")]
)
def test_a_wrong_exception_is_refused(store, names, cause):
    status, _, text = judge(store, CONFIRMED | {"except": list(names)})
    assert (status, cause in text, confirmed(store)) == (400, True, "")


@pytest.mark.parametrize(
    "change",
    [
        grow,
        lambda store: grow(store, "dcba", range(11)),
        lambda store: judge(store, CONFIRMED | {"note": "first"}),
    ],
)
def test_a_verdict_on_a_ring_that_has_changed_since_it_was_seen_is_refused(store, change):
    version = answer(store)["version"]
    change(store)
    before = answer(store)
    assert judge(store, {"verdict": "innocent"}, version)[0] == 409
    assert answer(store) == before


def test_a_request_with_a_version_can_be_repeated(store):
    version = answer(store)["version"]
    assert [judge(store, version=version)[0] for _ in range(2)] == [200, 200]
    assert len(store.decisions.records) == 1


def test_a_verdict_can_be_taken_back(store):
    judge(store)
    assert get(f"{RING}/verdict?version=old", store=store, REQUEST_METHOD="DELETE")[0] == 409
    for _ in range(2):
        status, _, text = get(f"{RING}/verdict", store=store, REQUEST_METHOD="DELETE")
        assert (status, json.loads(text)["verdict"], confirmed(store)) == (200, None, "")
    assert [each.verdict is None for each in store.decisions.records] == [False, True]


def test_the_author_is_the_name_given_or_else_the_one_beside_the_token(store):
    login = {"token": "t", "HTTP_AUTHORIZATION": basic("night-shift:t")}
    answers = [judge(store, CONFIRMED | more, **login)[2] for more in ({}, {"author": "day-shift"})]
    assert [json.loads(each)["verdict"]["author"] for each in answers] == [
        "night-shift",
        "day-shift",
    ]


def test_the_queue_filters_by_verdict_and_a_route_refuses_what_it_does_not_know(store):
    store.archive.write([CaseRecord.of(alert("ef", "x"))])
    judge(store)
    counts = [
        len(answer(store, f"/api/queue?verdict={v}")["rings"]) for v in ("confirmed", "innocent")
    ]
    assert (counts, len(answer(store, "/api/queue")["rings"])) == ([1, 0], 2)
    for path in (
        "queue?verdict=guilty",
        "queue?state=open",
        "rings?verdict=confirmed",
        "suspects?a",
    ):
        assert get(f"/api/{path}", store=store)[0] == 400


@pytest.mark.parametrize("length", [8, 16])
def test_a_search_finds_a_ring_id(store, length):
    [row] = answer(store, f"/api/search?id={FIRST.ring_id[:length]}")["rings"]
    assert row["ring_id"] == FIRST.ring_id


@pytest.mark.parametrize(
    "name", [*AWKWARD_IDS, "a@b.example", f"https://a.example/{'x' * 90}/[1]?`"]
)
def test_an_id_that_is_copied_from_chat_is_found(name):
    ring = alert("ab", [name, "other"])
    quoted = message_of(ring, None, announces_verdict=False).text.split("`")[1]
    assert "\u200b" not in quoted
    found = answer(CaseStore.of([ring]), f"/api/search?id={quote(quoted)}")
    assert (found["id"], len(found["rings"])) == (name, 1)
