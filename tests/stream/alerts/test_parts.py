import json

import pytest
from msgspec.structs import replace

from stream.alerts import Inbox, encode, encode_parts
from tests.made_up import AWKWARD_IDS, alert


def received(values, inbox=None):
    return [each for each in map((inbox or Inbox()).add, values) if each]


def test_an_alert_that_fits_is_one_part():
    small = alert(AWKWARD_IDS)
    assert encode_parts(small, len(encode(small))) == [encode(small)]
    assert received([encode(small)]) == [small]


def test_a_ring_of_100_000_accounts_passes_a_megabyte_limit_whole():
    names = [f"account-{n:020}" for n in range(100_000)]
    large = alert(names, range(200))

    values = encode_parts(large, 1_000_000)

    parts = [json.loads(value) for value in values]
    assert max(map(len, values)) <= 1_000_000
    assert [(part["part"], part["parts"]) for part in parts] == [(n, 8) for n in range(1, 9)]
    assert [user["id"] for part in parts for user in part["users"]] == names
    assert received(values) == [large]


@pytest.mark.parametrize("limit", [1300, 1301, 1500, 4000])
def test_the_limit_counts_bytes_not_letters(limit):
    whole = alert(["账号" * 20 + str(n) for n in range(100)])
    values = encode_parts(whole, limit)
    assert max(map(len, values)) <= limit
    assert received(values) == [whole]


def test_a_member_too_large_for_a_part_loses_its_lists_but_not_its_place():
    whole = alert("ab")
    busy = replace(whole.users[0], targets=(0,) * 5000)
    [joined] = received(encode_parts(replace(whole, users=(busy, whole.users[1])), 2000))
    assert [(user.id, user.targets) for user in joined.users] == [("a", ()), ("b", (1, 2))]


def test_a_limit_that_no_member_fits_is_an_error():
    with pytest.raises(ValueError, match="cannot be split into 100-byte parts"):
        encode_parts(alert("ab"), 100)


def test_parts_are_joined_in_any_order_and_repeats_are_dropped():
    first, second = alert(range(200)), alert(range(300), "xyz")
    ones, twos = encode_parts(first, 2000), encode_parts(second, 2000)
    assert received([*ones[:2], *twos[::-1], *ones, *ones, *twos]) == [second, first]


def test_parts_of_two_sendings_cut_at_different_places_are_not_mixed():
    whole = alert(range(300), "x")
    old, new = encode_parts(whole, 5000), encode_parts(whole, 5200)
    assert len(old) == len(new) == 3
    inbox = Inbox()
    assert received([old[2], *new[:2]], inbox) == []
    assert inbox.unfinished == [whole.alert_id]
    assert received(new[2:], inbox) == [whole]
    assert inbox.unfinished == []


def test_only_the_latest_ids_are_remembered():
    a, b, c = (encode(alert(name)) for name in "abc")
    assert len(received([a, b, c, c, b, a], Inbox(remember=2))) == 4


@pytest.mark.parametrize(
    "value",
    [
        b"",
        b"\xff",
        b"{}",
        encode(alert("a")).replace(b'"schema_version":1', b'"schema_version":2'),
        encode(alert("a")).replace(b'"part":1', b'"part":2'),
        encode(alert("a")).replace(b"A summary", b"\xff"),
    ],
    ids=["empty", "binary", "no fields", "newer", "beyond the last part", "bad text"],
)
def test_anything_but_an_alert_is_refused(value):
    with pytest.raises(ValueError, match="not an alert"):
        Inbox().add(value)
