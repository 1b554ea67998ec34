"""Decisions on single accounts, the audit trail, and who may do what, through the API."""

import csv
import io
import json
from dataclasses import replace

import pytest
from msgspec.structs import replace as replace_fields

from holoscope import Suspect
from stream.cases.archive import CaseRecord
from stream.cases.details import Details, Event
from stream.cases.store import CaseStore
from stream.errors import InputError
from stream.report import audit
from stream.report.access import Access
from stream.report.options import PageOptions
from stream.report.takedown import confirmed_events_csv
from tests.made_up import AWKWARD_IDS, alert, day, restored
from tests.stream.report import test_site
from tests.stream.report.test_site import get, put

FIRST = alert("abcd", "x")
RING = f"/api/rings/{FIRST.ring_id}"


def strike(store, users, when, ring=FIRST):
    events = [Event(day(when), user, ring.objects[0].id, None, True) for user in users]
    store.archive.write([CaseRecord.of(ring, Details(events=events))])


@pytest.fixture
def store():
    store = CaseStore()
    strike(store, "abcd", 11)
    return store


def post(store, route, body, **options):
    body = body if isinstance(body, bytes) else json.dumps(body).encode()
    sent = {"wsgi.input": io.BytesIO(body), "CONTENT_LENGTH": str(len(body))}
    path = f"/api/{'decisions' if route == 'undo' else 'accounts'}/{route}"
    return get(path, store=store, REQUEST_METHOD="POST", **sent | options)


def accounts(store, route, ids, **more):
    status, _, text = post(store, route, {"ids": list(ids), **more})
    assert status == 200, text
    return json.loads(text)["accounts"]


def statuses(store, ids="abcdz"):
    return " ".join(each["status"] for each in accounts(store, "lookup", ids))


def judge(store, verdict="confirmed", **more):
    version = json.loads(get(RING, store=store)[2])["version"]
    assert put({"verdict": verdict, **more}, store, f"{RING}/verdict?version={version}")[0] == 200


def table(store, path):
    return list(csv.DictReader(io.StringIO(get(path, store=store)[2], newline="")))


def banned(store):
    lists = (table(store, f"/api/confirmed/{name}.csv") for name in ("accounts", "events"))
    return ["".join(row["user"] for row in rows) for rows in lists]


def test_a_status_follows_the_rings_verdict(store):
    assert statuses(store) == "suspected suspected suspected suspected unknown"
    judge(store, **{"except": ["d"]}, author="day shift")
    assert statuses(store) == "confirmed confirmed confirmed unknown unknown"
    [first] = accounts(store, "lookup", "a")
    assert (first["decision"]["author"], first["rings"][0]["ring_id"]) == (
        "day shift",
        FIRST.ring_id,
    )
    judge(store, "innocent")
    assert statuses(store) == "unknown unknown unknown unknown unknown"


def test_two_appeals_both_stand_whatever_becomes_of_the_verdict(store):
    judge(store, author="day shift")
    for winner in "ab":
        accounts(store, "clear", winner, author="support")
    assert banned(store) == ["cd", "cd"]
    assert {row["author"] for row in table(store, "/api/confirmed/accounts.csv")} == {"day shift"}
    assert [user["id"] for user in json.loads(get(RING, store=store)[2])["users"]] == ["c", "d"]
    get(f"{RING}/verdict", store=store, REQUEST_METHOD="DELETE")
    judge(store, note="Again.")
    assert statuses(store) == "cleared cleared confirmed confirmed unknown"
    accounts(store, "reset", "a")
    assert banned(store) == ["acd", "acd"]


def test_a_cleared_account_that_offends_again_awaits_review_and_stays_cleared(store):
    def state():
        [account] = accounts(store, "lookup", "a")
        queue = json.loads(get("/api/queue?verdict=undecided", store=store)[2])["rings"]
        return account["status"], account["offended_again"], len(queue), len(store.lookup.waiting)

    judge(store)
    accounts(store, "clear", "a")
    strike(store, "bc", 40)
    assert state() == ("cleared", False, 0, 0)
    strike(store, "a", 41)
    assert (state(), banned(store)[0]) == (("cleared", True, 1, 1), "bcd")
    accounts(store, "clear", "a")
    assert state() == ("cleared", False, 0, 0)
    accounts(store, "confirm", "a")
    assert (state(), banned(store)[0]) == (("confirmed", False, 0, 0), "abcd")


def test_an_account_is_confirmed_with_its_events_on_the_targets_that_its_rings_had(store):
    accounts(store, "confirm", "az")
    wider = replace_fields(alert("abcd", "yx"), ring_id=FIRST.ring_id)
    strike(store, "a", 12, wider)
    assert (statuses(store), banned(store)) == (
        "confirmed suspected suspected suspected confirmed",
        ["az", "a"],
    )
    accounts(store, "confirm", "a")
    assert banned(store) == ["az", "aa"]


def test_a_decided_account_is_no_suspect_at_once(store, monkeypatch):
    ranking = [Suspect(name, 0.5, 1, 1, "x", 2, 1) for name in "stuv"]
    monkeypatch.setattr(test_site, "VIEW", replace(test_site.VIEW, suspects=ranking))
    for route, name in ("clear", "s"), ("confirm", "t"), ("forget", "u"):
        accounts(store, route, name)
    assert [row["user"] for row in table(store, "/api/suspects.csv")] == ["v"]


def test_the_trail_has_each_decision_once_in_order_and_any_id(store):
    judge(store, note="=1+1", author="day shift", **{"except": ["d"]})
    for _ in range(2):
        accounts(store, "clear", AWKWARD_IDS, note="Appeals")
    accounts(store, "reset", "ab")  # Neither has a decision of its own.
    judge(store, "innocent", everywhere=True)
    rows = table(store, "/api/decisions.csv")
    assert [row["decision"] for row in rows] == ["confirmed", "clear", "innocent everywhere"]
    assert [row["time"] for row in rows] == sorted({row["time"] for row in rows})
    assert (rows[0]["author"], restored(rows[0]["note"]), rows[0]["left_out"]) == (
        "day shift",
        "=1+1",
        '["d"]',
    )
    assert json.loads(rows[1]["accounts"]) == sorted(AWKWARD_IDS)


def test_a_long_list_goes_on_in_further_rows(store, monkeypatch):
    monkeypatch.setattr(audit, "LONGEST_CELL", 9)
    judge(store)
    rows = table(store, "/api/decisions.csv")
    assert [(row["number"], row["accounts"]) for row in rows] == [
        ("1", '["a","b"]'),
        ("1", '["c","d"]'),
    ]


@pytest.mark.parametrize("route", ["lookup", "confirm", "clear", "reset", "forget"])
@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "truncated"),
        ({}, "missing required field `ids`"),
        ({"ids": "a"}, "Expected `array`"),
        ({"ids": [7]}, "Expected `str`"),
        ({"ids": ["a", ""]}, "length >= 1"),
        ({"ids": ["a"] * 1_001}, "length <= 1000"),
        ({"ids": ["a"], "notes": ""}, "unknown field"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_request_is_refused_with_its_cause_and_changes_nothing(store, route, body, cause):
    status, _, text = post(store, route, body)
    assert (status, cause in text, store.decisions.records) == (400, True, [])


def test_a_thousand_long_ids_are_looked_up_in_one_call(store):
    ids = [f"https://social.example/{'x' * 900}/{n}" for n in range(1_000)]
    assert [each["user"] for each in accounts(store, "lookup", ids)] == ids
    assert get("/api/accounts/lookup", store=store)[0] == 405


def test_the_read_token_reads_and_looks_up_and_decides_nothing(store):
    login = {"access": Access("w", "r"), "HTTP_AUTHORIZATION": "Bearer r"}
    assert {get(path, store=store, **login)[0] for path in ("/", RING, "/api/decisions.csv")} == {
        200
    }
    routes = ["lookup", "confirm", "clear", "reset", "forget"]
    assert [post(store, route, {"ids": ["a"]}, **login)[0] for route in routes] == [200] + [403] * 4
    assert put({"verdict": "innocent"}, store, f"{RING}/verdict", **login)[0] == 403
    assert get(f"{RING}/verdict", store=store, REQUEST_METHOD="DELETE", **login)[0] == 403
    assert store.decisions.records == []


def test_behind_a_proxy_the_author_is_the_headers_and_no_other(store):
    access, body = Access(author_header="X-Forwarded-User"), {"ids": ["a"], "author": "anyone"}
    status, _, text = post(store, "clear", body, access=access)
    assert (status, "X-Forwarded-User" in text, store.decisions.records) == (403, True, [])
    proxied = {"access": access, "HTTP_X_FORWARDED_USER": "équipe".encode().decode("latin-1")}
    post(store, "clear", body, **proxied)
    put({"verdict": "confirmed", "author": "anyone"}, store, f"{RING}/verdict", **proxied)
    get(f"{RING}/verdict", store=store, REQUEST_METHOD="DELETE", **proxied)
    assert [each.author for each in store.decisions.records] == ["équipe"] * 3


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ((None, "r"), "needs --token"),
        (("t", "t"), "must differ"),
        (("t", None, "X: y"), "header's name"),
    ],
)
def test_access_that_cannot_work_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        Access(*given)


def test_the_age_of_a_ring_in_the_queue_counts_from_when_it_came_to_need_review():
    now = [100.0]
    store = CaseStore(clock=lambda: now[0])
    for time, step, since in [
        (100, lambda: strike(store, "a", 11), 100),
        (200, lambda: strike(store, "a", 12), 100),
        (300, lambda: judge(store), None),
        (
            400,
            lambda: strike(
                store, "e", 13, replace_fields(alert("abcde", "x"), ring_id=FIRST.ring_id)
            ),
            400,
        ),
        (500, lambda: judge(store), None),
        (600, lambda: store.decisions.take_back(FIRST.ring_id), 600),
    ]:
        now[0] = time
        step()
        assert store.lookup.waiting.get(FIRST.ring_id) == since
    assert CaseStore(store.database).lookup.waiting == {FIRST.ring_id: 600}


def test_where_the_input_joins_the_spellings_of_an_id_a_request_does_too(store):
    judge(store)
    strike(store, ["ann@example.com"], 11, alert(["ann@example.com", "y", "z"], "w"))
    options = PageOptions(join_ids=True)
    [found] = json.loads(post(store, "clear", {"ids": ["Ann@Example.com"]}, options=options)[2])[
        "accounts"
    ]
    assert (found["user"], len(found["rings"])) == ("ann@example.com", 1)
    assert statuses(store, ["ann@example.com"]) == "cleared"


def test_an_event_that_two_confirmed_rings_have_is_a_hit_if_it_is_one_in_either():
    store = CaseStore()
    for users, targets, hit in (("abc", "x", False), ("ayz", "wx", True)):
        ring, event = alert(users, targets), Event(day(11), "a", "x", None, hit, id="r1")
        store.archive.write([CaseRecord.of(ring, Details(events=[event]))])
        store.decisions.give(ring.ring_id, "confirmed", "", None)
    lines = b"".join(confirmed_events_csv(store.lookup, PageOptions(has_event_ids=True))).split()
    assert [line.split(b",")[-2:] for line in lines[1:]] == [[b"true", b"r1"]]


def undo(store, time):
    status, _, text = post(store, "undo", {"time": time, "author": "Bo"})
    return json.loads(text)["recorded"] if status == 200 else status


def test_an_undo_puts_back_what_stood_before_on_each_account_and_stays_in_the_trail(store):
    accounts(store, "confirm", "a", note="Seen.")
    made = json.loads(post(store, "clear", {"ids": ["a", "b"]})[2])["recorded"]
    assert statuses(store, "ab") == "cleared cleared"
    assert undo(store, made) > made
    assert statuses(store, "ab") == "confirmed suspected"
    assert undo(store, made) == 409
    trail = table(store, "/api/decisions.csv")
    undone = [(row["decision"], row["note"], row["author"]) for row in trail if row["undoes"]]
    assert undone == [("confirm", "Seen.", "Bo"), ("reset", "", "Bo")]


def test_an_undone_verdict_gives_way_to_the_one_before_it_or_to_none(store):
    def last():
        return store.decisions.records[-1].time.isoformat()

    judge(store, note="First.", **{"except": ["d"]})
    judge(store, "innocent")
    undo(store, last())
    assert statuses(store, "abcd") == "confirmed confirmed confirmed unknown"
    assert json.loads(get(RING, store=store)[2])["verdict"]["note"] == "First."
    undo(store, store.decisions.records[0].time.isoformat())
    assert statuses(store, "a") == "suspected"


def test_an_erasure_cannot_be_undone(store):
    made = json.loads(post(store, "forget", {"ids": ["a"]})[2])["recorded"]
    assert undo(store, made) == 404


def test_a_download_begins_with_a_byte_order_mark_only_when_asked(store):
    plain = get("/api/decisions.csv", store=store)[2]
    assert plain[0].isalpha()
    assert get("/api/decisions.csv?bom=true", store=store)[2] == f"\ufeff{plain}"
