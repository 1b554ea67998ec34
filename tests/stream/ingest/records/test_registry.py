import io
import json
import sys
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import fastavro
import pytest

from stream.errors import InputError
from stream.ingest.options import InputOptions
from stream.ingest.records.decoder import RecordDecoder, RegistryUnavailableError


def record(name, **fields):
    listed = [{"name": key, "type": kind} for key, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


REVIEW = record(
    "Review",
    user="long",
    item="string",
    time={"type": "long", "logicalType": "timestamp-millis"},
    stars=["null", "double"],
)
ROW = {"user": 7, "item": "x", "time": datetime(2023, 11, 14, 22, 13, 20, tzinfo=UTC), "stars": 4.0}
EVENT = ("7", "x", 1_700_000_000, 4)
ENVELOPE = record("Envelope", before=["null", "Review"], after=["null", "Review"], op="string")
ANSWERS = {
    "/schemas/ids/1": {"schema": json.dumps(REVIEW)},
    "/schemas/ids/2": {"schema": "{}", "schemaType": "JSON"},
    "/schemas/ids/3": {
        "schema": json.dumps(ENVELOPE),
        "references": [{"name": "Review", "subject": "shop/review", "version": 1}],
    },
    "/subjects/shop%2Freview/versions/1": {"schema": json.dumps(REVIEW)},
    "/schemas/ids/4": {"schema": "message Review {}", "schemaType": "PROTOBUF"},
    "/schemas/ids/5": {"schema": json.dumps(record("Node", next=["null", "Node"]))},
    "/schemas/ids/6": {"schema": json.dumps({"type": "array", "items": "null"})},
    "/schemas/ids/7": {"schema": '{"type": "nonsense"}'},
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.path, self.headers["Authorization"]))
        if self.server.outage == "hang up":
            return
        answer = ANSWERS.get(self.path.partition("?")[0])
        status, body = (200, answer) if answer else (404, {"error_code": 40403})
        if self.server.outage:
            status, body = self.server.outage, "<html>a proxy's page</html>"
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def registry(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.outage = [], None
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def decode(registry):
    url = f"http://ann:s%40cret@127.0.0.1:{registry.server_port}/"
    decoder = RecordDecoder(InputOptions(schema_registry=url))
    return lambda *values: decoder.decode(values, [0] * len(values))


def framed(schema_id, payload):
    return b"\0" + schema_id.to_bytes(4) + payload


def avro(row=ROW):
    file = io.BytesIO()
    fastavro.schemaless_writer(file, REVIEW, row)
    return file.getvalue()


def test_avro_framed_json_and_plain_json_share_a_topic(decode, rows_of):
    text = b'{"user": 7, "object": "x", "timestamp": 1700000000, "rating": 4}'
    assert rows_of(decode(framed(1, avro()), framed(2, text), text).events) == [EVENT] * 3


def test_an_avro_envelope_that_refers_to_another_subject_is_read(decode, rows_of):
    # A union is its branch, doubled, and then the value. A string is its length, doubled.
    create, delete = b"\0\2" + avro() + b"\2c", b"\2" + avro() + b"\0\2d"
    decoded = decode(framed(3, create), framed(3, delete))
    assert (rows_of(decoded.events), decoded.deletes) == ([EVENT], 1)


def test_a_schema_is_fetched_once_with_the_login_of_the_url(decode, registry):
    decode(framed(1, avro()), framed(1, avro()))
    registry.outage = 503
    assert len(decode(framed(1, avro())).events) == 1
    assert registry.requests == [("/schemas/ids/1", "Basic YW5uOnNAY3JldA==")]


@pytest.mark.parametrize("outage", ["hang up", 200, 401, 404, 429, 503])
def test_an_outage_condemns_no_record_and_shows_no_password(decode, registry, rows_of, outage):
    registry.outage = outage
    with pytest.raises(RegistryUnavailableError) as caught:
        decode(framed(1, avro()))
    assert "cret" not in str(caught.value)
    registry.outage = None
    assert rows_of(decode(framed(1, avro())).events) == [EVENT]


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (framed(99, b""), "schema 99 is not in the Schema Registry"),
        (framed(1, avro()[:-2]), "does not fit its schema"),
        (framed(1, avro() + b"\0"), "longer than its schema allows"),
        (framed(1, avro(ROW | {"stars": float("nan")})), "not a finite number"),
        (framed(2, b"{"), "not valid JSON"),
        (framed(4, b""), "only Avro and JSON"),
        (framed(5, b"\2\2\0"), "is recursive"),
        (framed(6, b"\2\0"), "array of empty items"),
        (framed(7, b""), "is not valid Avro"),
    ],
)
def test_a_framed_record_that_can_never_be_read_is_invalid(decode, registry, value, reason):
    assert [reason in given for _, given in decode(value, value).invalid] == [True, True]
    assert len(registry.requests) == 1


def test_a_missing_extra_is_named_at_the_start(monkeypatch):
    monkeypatch.setitem(sys.modules, "fastavro", None)
    with pytest.raises(InputError, match=r"holoscope\[avro\]"):
        RecordDecoder(InputOptions(schema_registry="http://127.0.0.1"))
