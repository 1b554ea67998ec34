"""Whatever the topic holds, every record has one outcome."""

import json
import threading

import pytest

from stream.ingest.options import InputOptions
from stream.ingest.records.decoder import RecordDecoder, RegistryUnavailableError
from stream.kafka.connection import Connection
from tests.broker import PATIENCE, produce, read_topic, wait_until
from tests.serving import DAY, START, ListDetector, ServiceThread, story, values_of

GOOD = {"user": "u", "object": "o", "timestamp": START}
JUNK = [
    b"",
    b"\xff\xfe\x00",
    b"[1, 2]",
    b'{"user": "\xff", "object": "o", "timestamp": 1641600000}',
    b'{"user": "u", "object": "o", "timestamp": NaN}',
    b'{"user": ' + b"[" * 100_000 + b"]" * 100_000 + b', "object": "o"}',
    *(
        json.dumps(GOOD | fault).encode()
        for fault in ({"user": ""}, {"object": {}}, {"rating": "good"}, {"user": "x" * 500_000})
    ),
]


def test_bad_records_are_counted_and_dead_lettered_and_tombstones_only_counted(topics, state):
    good = json.dumps(GOOD).encode()
    produce(topics.brokers, topics.input, [good, None, *JUNK, good])
    with ServiceThread(topics, state) as service:
        service.wait_until_examined(START + DAY, 2)
        service.wait_for("dead_letters_total", len(JUNK))
        for outcome, count in {"accepted": 2, "tombstone": 1, "invalid": len(JUNK)}.items():
            assert service.metric("events_total", outcome=outcome) == count
        assert service.metric("events_total") == len(JUNK) + 3
    letters = topics.dead_letters()
    assert [letter.value for letter in letters] == JUNK
    for offset, letter in enumerate(letters, 2):
        headers = dict(letter.headers)
        assert headers["__connect.errors.offset"] == str(offset).encode()
        assert headers["__connect.errors.exception.message"]


def test_a_dead_letter_keeps_its_key_headers_and_time(topics, state):
    with Connection(topics.brokers).producer() as producer:
        sent = producer.send(topics.input, b"junk", b"key", [("trace", b"7")], None, START * 1000)
        sent.get(PATIENCE)
    with ServiceThread(topics, state) as service:
        service.wait_for("dead_letters_total", 1)
    [letter] = topics.dead_letters()
    assert (letter.key, letter.timestamp) == (b"key", START * 1000)
    assert letter.headers[:2] == [
        ("trace", b"7"),
        ("__connect.errors.topic", topics.input.encode()),
    ]


@pytest.mark.parametrize("refused_by", ["client", "broker"])
def test_a_record_too_large_to_pass_on_is_dead_lettered_as_an_excerpt(topics, state, refused_by):
    huge = b"x" * 2_000_000
    roomy = {"max_request_size": 10**7}
    produce(topics.brokers, topics.input, [huge, b"next"], compression_type="gzip", **roomy)
    kafka = ["max_request_size=10000000"] if refused_by == "broker" else []
    with ServiceThread(topics, state, kafka=kafka) as service:
        service.wait_for("dead_letters_total", 2)
    letters = {letter.value: dict(letter.headers) for letter in topics.dead_letters()}
    assert letters.keys() == {huge[:512], b"next"}
    assert letters[huge[:512]]["__holoscope.original.bytes"] == b"2000000"


def test_aborted_transactions_are_not_read_and_their_markers_are_not_lag(topics, state):
    with Connection(topics.brokers).producer(transactional_id=topics.input) as producer:
        producer.init_transactions()
        for user in ("aborted", "committed", "aborted"):
            producer.begin_transaction()
            producer.send(topics.input, json.dumps(GOOD | {"user": user}).encode()).get(PATIENCE)
            (producer.commit_transaction if user == "committed" else producer.abort_transaction)()
    with ServiceThread(topics, state) as service:
        service.wait_until_examined(START + DAY, 1)
        assert (service.metric("events_total"), service.metric("consumer_lag_records")) == (1, 0)
    assert service.detector.rows == [("committed", "o", START)]


def test_all_four_codecs_are_read_and_an_event_without_a_time_takes_its_records(topics, state):
    codecs = ["gzip", "lz4", "snappy", "zstd"]
    for codec in codecs:
        with Connection(topics.brokers).producer(compression_type=codec) as producer:
            value = json.dumps({"user": codec, "object": "o", "padding": " " * 999}).encode()
            producer.send(topics.input, value, timestamp_ms=START * 1000 + 500).get(PATIENCE)
    with ServiceThread(topics, state) as service:
        service.wait_until_examined(START + DAY, 4)
    assert service.detector.rows == [(codec, "o", START + 0.5) for codec in codecs]


def test_a_registry_outage_pauses_reading_and_dead_letters_nothing(topics, state):
    back = threading.Event()

    class Flaky(RecordDecoder):
        def decode(self, *arguments):
            if not back.is_set():
                raise RegistryUnavailableError("The registry is down.")
            return super().decode(*arguments)

    produce(topics.brokers, topics.input, values_of(story(days=6)))
    with ServiceThread(topics, state, decoder=Flaky(InputOptions())) as service:
        service.wait_for_problem("registry is down")
        assert service.metric("events_total") == 0
        back.set()
        service.wait_for("events_total", 6 * 24 + 5, outcome="accepted")
        service.wait_for("ready", 1)
    assert topics.dead_letters() == []


def test_a_record_that_breaks_the_decoder_is_dead_lettered_alone(topics, state, caplog):
    class Faulty(RecordDecoder):
        def decode(self, values, *arguments):
            if b"poison" in values:
                raise ZeroDivisionError
            return super().decode(values, *arguments)

    good = json.dumps(GOOD).encode()
    produce(topics.brokers, topics.input, [good, b"poison", good])
    with ServiceThread(topics, state, decoder=Faulty(InputOptions())) as service:
        service.wait_until_examined(START + DAY, 2)
        service.wait_for("dead_letters_total", 1)
    assert [letter.value for letter in topics.dead_letters()] == [b"poison"]
    assert "Traceback" in caplog.text


def test_a_ring_of_100_000_accounts_reaches_a_subscriber_whole(topics, state):
    accounts = [f"bad-account-{number:06}" for number in range(100_000)]
    detector = ListDetector()
    detector.rows = [(account, "victim", START) for account in accounts]
    produce(topics.brokers, topics.input, [json.dumps(GOOD).encode()])
    with ServiceThread(topics, state, detector) as service:
        service.wait_for("alerts_total", 1, status="opened")
    [alert] = wait_until(topics.alerts, "the alert")
    assert [user.id for user in alert.users] == accounts
    parts = read_topic(topics.brokers, topics.alert)
    assert len(parts) > 1
    assert all(len(part.value) < 10**6 and part.key.decode() == alert.ring_id for part in parts)


def test_max_events_caps_what_is_held_and_says_so(topics, state, caplog):
    rows = [(f"u{n}", "o", START + 100 * n) for n in range(2000)]
    produce(topics.brokers, topics.input, values_of(rows))
    with ServiceThread(topics, state, max_events=100, kafka=["max_poll_records=30"]) as service:
        service.wait_for("events_evicted_total", 1900)
        service.wait_for("window_events", 100)
    assert max(len(held) for _, _, held in service.detector.seen) == 100
    assert set(service.detector.rows) == set(rows[-100:])
    assert len(service.detector.seen) >= 2000 / 130  # No more than that ever waited.
    assert "--max-events" in caplog.text


def test_a_record_counts_once_whatever_its_lists_and_may_have_its_user_in_the_key(topics, state):
    def post(tags, **changes):
        return {"kind": "post", "tags": tags, "timestamp": START} | changes

    values = [
        post(["x", "y", "z"]),
        post([]),
        {"kind": "view"},
        post(["x", "y"], timestamp=[START, 4_000_000_000]),
        post(["x"], timestamp=None, __op="r"),
    ]
    with Connection(topics.brokers).producer() as producer:
        for value in values:
            producer.send(topics.input, json.dumps(value).encode(), b"ann").get(PATIENCE)
    decoder = RecordDecoder(InputOptions(user="@key", object="tags", where=("kind=post",)))
    with ServiceThread(topics, state, decoder=decoder) as service:
        service.wait_until_examined(START + DAY, 3)
        service.wait_for("dead_letters_total", 1)
        service.wait_for("events_total", len(values))
        for outcome in ("accepted", "empty", "filtered", "invalid", "snapshot"):
            assert service.metric("events_total", outcome=outcome) == 1
    assert sorted(service.detector.rows) == [("ann", tag, START) for tag in "xyz"]
