import json

import pytest

T = 1_700_000_000
ROW = {"user_id": 7, "product_id": "x"}


@pytest.mark.parametrize(
    ("key", "field", "user"),
    [
        (b"007", "@key", "007"),
        ("émile".encode(), "@key", "émile"),
        (b'"ann"', "@key", "ann"),
        ((7).to_bytes(8), "@key", "7"),
        ((300).to_bytes(4), "@key", "300"),
        (b'{"schema": {"type": "int32"}, "payload": 7}', "@key", "7"),
        (b'{"id": 7, "shop": 1}', "@key.id", "7"),
        (b'{"schema": {}, "payload": {"id": 7}}', "@key.id", "7"),
    ],
)
@pytest.mark.parametrize("enveloped", [False, True])
def test_the_key_or_a_field_in_it_may_be_the_user(consume, rows_of, key, field, user, enveloped):
    row = {"item": "x", "ts": T, "stars": 4, "key": "other"}
    decoded = consume({"op": "c", "after": row} if enveloped else row, key=key, user=field)
    assert rows_of(decoded.events) == [(user, "x", T, 4)]


@pytest.mark.parametrize(
    ("key", "reason"),
    [
        (None, "the user is empty"),
        (b'{"id": 7}', 'there are "@key.id"'),
        (b"\xff\xfe\xfd", "not UTF-8"),
        (b"\0\0\0\0\1\2", "the key has Schema Registry framing"),
    ],
)
def test_a_key_that_holds_no_user_makes_its_record_invalid(consume, key, reason):
    assert reason in consume({"item": "x", "key": "k"}, key=key, user="@key").invalid[0][1]


def test_a_key_that_no_option_names_is_not_read(consume):
    assert len(consume(ROW, key=b"\0\0\0\0\1\2").events) == 1


def test_where_may_look_at_the_key(consume):
    kept = [len(consume(ROW, key=key, where=("@key=eu",)).events) for key in (b"eu", b"us", None)]
    assert kept == [1, 0, 0]


def test_a_file_has_no_key(refusal):
    assert "only a Kafka record has a key" in refusal("who,item\na,x\n", user="@key")


def change(op, snapshot="false", row=ROW):
    return {"before": None, "after": row, "op": op, "source": {"snapshot": snapshot, "ts_ms": T}}


@pytest.mark.parametrize(
    ("snapshot", "live", "timestamp"),
    [
        (change("r"), change("c"), "source.ts_ms"),
        (change("c", "last"), change("c"), "source.ts_ms"),
        ({"payload": change("r")}, {"payload": change("c")}, "source.ts_ms"),
        (change("r") | {"ts_ms": T}, change("c") | {"ts_ms": T}, "ts_ms"),
        (*(change(op, row=json.dumps(ROW)) for op in "rc"), "source.ts_ms"),
        (*(ROW | {"__op": op, "__source_ts_ms": T} for op in "rc"), "__source_ts_ms"),
    ],
)
def test_snapshot_rows_with_the_snapshots_time_are_left_out(
    read, consume, caplog, snapshot, live, timestamp
):
    for options in ({"timestamp": timestamp}, {}):
        caplog.clear()
        decoded = consume(snapshot, snapshot, live, **options)
        assert (decoded.rows.tolist(), decoded.skipped["snapshot"]) == ([2], 2)
        assert caplog.text.count("snapshot rows are left out") == 1
    content = "\n".join(map(json.dumps, [snapshot, snapshot, live]))
    assert read(content, timestamp=timestamp) == [("7", "x", T, None)]
    assert "2 Debezium snapshot rows are left out" in caplog.text


def test_a_snapshot_row_with_a_time_of_its_own_is_an_event(consume, rows_of):
    rows = [change("r", "true", ROW | {"created_at": time}) for time in (T - 5, None)]
    decoded = consume(*rows)
    assert (rows_of(decoded.events), decoded.skipped["snapshot"]) == ([("7", "x", T - 5, None)], 1)


def test_a_field_called_op_does_not_make_a_record_a_snapshot_row(consume):
    assert len(consume(ROW | {"op": "r"}).events) == 1
