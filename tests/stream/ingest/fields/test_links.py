import io
import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from holoscope import Events
from stream.errors import InputError
from stream.ingest.files.reader import read_events
from stream.ingest.options import InputOptions
from stream.link_examples import LinkExamples


def keys_of(values):
    table = {"user": ["u"] * len(values), "object": ["o"] * len(values), "v": values}
    return Events.from_table(table, links=["v"], timestamp=None, rating=None).links["v"].tolist()


@pytest.fixture
def keys(tmp_path):
    def keys(content, name="v", **options):
        (tmp_path / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
        options = InputOptions(link=(name,), **options)
        return read_events([tmp_path / "log"], options, need_times=False).links[name].tolist()

    return keys


def test_a_value_has_one_key_in_every_format_and_stays_text(keys, consume):
    values, expected = [7, None, 1234567890123456789], keys_of(["7", "", "1234567890123456789"])
    records = [{"user": "u", "item": "o", "v": value} for value in values]
    pq.write_table(pa.Table.from_pylist(records), parquet := io.BytesIO())
    assert keys("user,item,v\nu,o,7\nu,o,\nu,o,1234567890123456789\n") == expected
    assert keys("\n".join(map(json.dumps, records))) == keys(parquet.getvalue()) == expected
    assert consume(*records, link=("v",)).events.links["v"].tolist() == expected
    assert len(set(keys("user,item,v\nu,o,7\nu,o,007\nu,o,7.0\n"))) == 3


def test_no_value_makes_a_record_invalid(consume, keys):
    odd = [{"a": [1]}, [1, 2], True, 1.5, "x" * 100_000]
    decoded = consume(*({"user": "u", "item": "o", "v": each} for each in odd), link=("v",))
    assert (decoded.invalid, len(decoded.events)) == ([], 5)
    assert all(keys(b"user,item,v\nu,o,\xff\xfe\x81\n"))


def test_each_item_of_a_list_gets_its_records_value(consume, keys):
    record = {"user": "u", "tags": ["x", "y"], "client": {"ip": "10.0.0.1"}}
    decoded = consume(record, object="tags", link=("client.ip",))
    assert decoded.events.links["client.ip"].tolist() == keys_of(["10.0.0.1"] * 2)
    assert keys(json.dumps(record), "client.ip", object="tags") == keys_of(["10.0.0.1"] * 2)


def test_a_missing_field_is_refused_in_a_file_and_blank_on_kafka(keys, consume, caplog):
    with pytest.raises(InputError, match=r'no field is called "v".*Pass --link'):
        keys("user,item\nu,o\n")
    with pytest.raises(InputError, match="--link names the user or the object"):
        keys("user,item\nu,o\n", "item", object="item")
    assert consume({"user": "u", "object": "o"}, link=("v",)).events.links["v"].tolist() == [0]
    assert 'lack the --link field "v"' in caplog.text


def test_the_example_of_a_shared_value_outlasts_those_that_nobody_shares(keys, monkeypatch):
    monkeypatch.setattr("stream.link_examples.MOST_VALUES", 10)
    examples, rows = LinkExamples(), ["Buy  now " * 20] * 2 + [f"t{n}" for n in range(50)]
    found = keys("user,item,v\n" + "".join(f"u,o,{row}\n" for row in rows), link_examples=examples)
    assert examples.get(f"{found[0]:x}") == ("Buy now " * 8)[:59] + "…"
    assert examples.get(f"{found[2]:x}") is None
