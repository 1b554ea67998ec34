import json

import pytest
from kafka import codec

from stream.ingest.options import InputOptions
from stream.ingest.records.decoder import RecordDecoder

RECORD_TIME = 1_600_000_000
ROW = {"user_id": 7, "product_id": "x", "stars": 4, "created_at": 1_700_000_000_000_000}
EVENT = ("7", "x", 1_700_000_000, 4)


def decode(*records, record_time=RECORD_TIME * 1000, **options):
    values = [
        each if each is None or isinstance(each, bytes) else json.dumps(each).encode()
        for each in records
    ]
    return RecordDecoder(InputOptions(**options)).decode(values, [record_time] * len(values))


def event(**changes):
    return {"user": "7", "object": "x", "timestamp": 1_700_000_000, "rating": 4} | changes


def change(op, before=None, after=None):
    return {"before": before, "after": after, "source": {"ts_ms": 5, "user": "db"}, "op": op}


def with_schema(payload):
    return {"schema": {"type": "struct", "fields": []}, "payload": payload}


def test_every_record_has_exactly_one_outcome(rows_of):
    decoded = decode(b"{", event(), None, change("d", ROW), event(user=""), event(timestamp=None))
    assert rows_of(decoded.events) == [EVENT, ("7", "x", RECORD_TIME, 4)]
    assert decoded.rows.tolist() == [1, 5]
    assert [position for position, _ in decoded.invalid] == [0, 4]
    assert (decoded.skipped["tombstone"], decoded.skipped["delete"]) == (1, 1)


def test_an_empty_batch_has_no_events():
    decoded = decode()
    assert (len(decoded.events), len(decoded.rows), decoded.invalid) == (0, 0, [])


@pytest.mark.parametrize(
    "record",
    [
        ROW,
        event(user=7, timestamp="2023-11-14T22:13:20Z", rating="4"),
        event(source="web", date="yesterday", meta={"user": "other"}),
        event(op="d"),
        {"user": {"id": 7, "created_at": 1}, "item": {"id": "x"}, "ts": 1.7e12, "score": 4},
        {"id": "e1", "time": "2023-11-14T22:13:20Z", "data": {"user": 7, "item": "x", "stars": 4}},
        change("c", after=ROW),
        change("c", before=ROW | {"user_id": 8}, after=ROW),
        with_schema(change("r", after=ROW)),
        with_schema(ROW),
        b"\xef\xbb\xbf" + json.dumps(event()).encode(),
    ],
)
def test_usual_records_and_envelopes_need_no_options(rows_of, record):
    assert rows_of(decode(record).events) == [EVENT]


@pytest.mark.parametrize("prefix", ["", "after.", "payload.after."])
def test_dotted_paths_may_leave_out_the_envelope(rows_of, prefix):
    row = {"by": {"login": "7"}, "on": "x", "stars": 4, "at": 1_700_000_000}
    paths = {"user": f"{prefix}by.login", "object": f"{prefix}on", "timestamp": f"{prefix}at"}
    assert rows_of(decode(with_schema(change("c", after=row)), **paths).events) == [EVENT]


def test_named_fields_win_over_the_documented_names(rows_of):
    decoded = decode(event(), user="object", object="user", timestamp="none", rating="none")
    assert rows_of(decoded.events) == [("x", "7", RECORD_TIME, None)]


def test_positions_reach_into_a_record_that_is_a_list(rows_of):
    decoded = decode(["x", 7, 4, 1_700_000_000], user="2", object="1", rating="3", timestamp="4")
    assert rows_of(decoded.events) == [EVENT]


def test_a_timestamp_option_that_matches_nothing_is_warned_of_once(caplog):
    decode(event(), event(), timestamp="creatd")
    assert caplog.text.count("They take Kafka's time") == 1


def test_deletes_are_counted_in_every_form():
    deletes = change("d", ROW), with_schema(change("d")), change("t"), ROW | {"__deleted": "true"}
    decoded = decode(*deletes, with_schema(None), user="after.user_id")
    assert (decoded.skipped["delete"], decoded.skipped["tombstone"], decoded.invalid) == (4, 1, [])


INVALID = [
    (b"", "the value is empty"),
    (b"hello", "not valid JSON"),
    (b"true", "expected a JSON object"),
    (b'{"user": "\xff", "object": "x"}', "UTF-8"),
    (b'{"user": "\\ud800", "object": "x"}', "not valid JSON"),
    (b'{"user": 1, "object": 2, "rating": NaN}', "not valid JSON"),
    (b'{"user": 1, "object": 2, "timestamp": 1e999}', "not valid JSON"),
    (b'{"user": ' + b"9" * 5000 + b', "object": 2}', "not valid JSON"),
    (b"\0\0\0\0\1abc", "Pass --schema-registry"),
    (b"[" * 100_000, "nested more than 32 levels"),
    (event(extra=json.loads("[" * 32 + "]" * 32)), "nested more than 32 levels"),
    (event(user="x" * 2**20), "larger than 1,048,576 bytes"),
    (event(extra=dict.fromkeys(range(5000))), "more than 4,096 fields"),
    (event(user="é" * 513), "longer than 1024 bytes"),
    (event(user=" "), "the user is empty"),
    (event(user=None), "the user is empty"),
    (event(user=True), "text or a whole number"),
    (event(user=1.5), "text or a whole number"),
    (event(object=["x", True]), "text or a whole number"),
    (event(rating="NaN"), "not a finite number"),
    (event(rating=1e39), "not a finite number"),
    (event(rating=10**400), "not a finite number"),
    (event(rating="good"), "as a rating"),
    (event(weight=True), "as a weight"),
    (event(rating={"food": 1}), "the rating is a nested record"),
    (event(weight=-1), "is negative"),
    (event(timestamp=False), "as a time"),
    (event(timestamp=10**400), "is not a time"),
    (event(timestamp="01/02/2024"), "--time-format day-first"),
    (event(timestamp=20240131), "could be a date or Unix seconds"),
    ({"object": "x", "meta": {"user": "admin"}}, "Pass --user"),
    ({"user_id": 1, "author": 2, "item": 3}, "more than one field could hold the user"),
]


@pytest.mark.parametrize(("record", "reason"), INVALID, ids=[reason for _, reason in INVALID])
def test_a_bad_record_is_invalid_with_a_reason_and_harms_no_other(rows_of, record, reason):
    decoded = decode(event(), record, event())
    [(position, given)] = decoded.invalid
    assert position == 1
    assert reason in given
    assert rows_of(decoded.events) == [EVENT, EVENT]


def test_the_limits_themselves_are_allowed():
    assert decode(event(user="x" * 1024, extra=json.loads("[" * 31 + "]" * 31))).invalid == []


def test_fields_under_a_huge_key_are_not_given_paths(rows_of):
    assert rows_of(decode(event(**{"k" * 10_000: dict.fromkeys(range(5000))})).events) == [EVENT]


def test_an_event_without_any_time_is_invalid():
    decoded = decode(event(timestamp=None), event(), record_time=-1)
    assert decoded.invalid == [(0, "neither the event nor its record has a time")]


@pytest.mark.parametrize("name", ["gzip", "snappy", "lz4", "zstd"])
def test_every_kafka_compression_codec_is_installed(name):
    packed = getattr(codec, f"{name}_encode")(b"event" * 50)
    assert getattr(codec, f"{name}_decode")(packed) == b"event" * 50
