"""What a cluster can do, but Apache Kafka cannot be made to do at a given moment."""

import pytest
from kafka import errors

from stream.kafka.connection import Connection
from stream.kafka.metadata import fetch_metadata
from tests.scripted_broker import ScriptedBroker, emptied_marker, packed, resealed
from tests.serving import DAY, START, ServiceThread, story, values_of

END = START + 20 * DAY


@pytest.fixture
def broker():
    with ScriptedBroker(partitions=2) as running:
        yield running


def some(name, count, **options):
    rows = [(f"{name}{n}", "o", START + n) for n in range(count)]
    return packed(values_of(rows), **options)


def letters_of(broker):
    return broker.logs["letters"][0].records()


def test_no_odd_or_damaged_batch_stops_the_reading(broker, state):
    bad_checksum, bad_codec = some("checksum", 3), some("codec", 3)
    bad_checksum[-3] ^= 1
    bad_codec[22] |= 1  # It claims to be gzip.
    odd_header = some("header", 4, headers=[("ZZ", b"")]).replace(b"ZZ", b"\xff\xfe")
    log = broker.inputs[0]
    for batch in (some("a", 2), emptied_marker(), bad_checksum, resealed(odd_header)):
        log.add(batch)
    log.add(resealed(bad_codec))
    with ServiceThread(broker.topics, state) as service:
        service.wait_for("dead_letters_total", 2)
        service.wait_until_examined(START + DAY, 6)
    log.add(some("b", 1))
    with ServiceThread(broker.topics, state) as service:
        service.wait_until_examined(START + DAY, 7)
        assert service.metric("offset_resets_total") == 0
    letters = letters_of(broker)
    assert [letter.value for letter in letters] == [log.batches[2][1], log.batches[4][1]]
    assert [dict(each.headers)["__connect.errors.offset"] for each in letters] == [b"5", b"12"]


def test_a_batch_that_was_damaged_on_the_way_is_fetched_again(broker, state):
    log, fetch = broker.inputs[0], broker.fetch
    log.add(some("u", 3))
    [(end, sound)] = log.batches
    log.batches[0] = (end, sound[:-1] + b"!")

    def fetch_and_mend(request):
        answer, log.batches[0] = fetch(request), (end, sound)
        return answer

    broker.fetch = fetch_and_mend
    with ServiceThread(broker.topics, state) as service:
        service.wait_for("events_total", 3, outcome="accepted")
        assert service.metric("events_total") == 3


def test_a_refusal_that_names_no_culprit_harms_no_other_dead_letter(broker, state, caplog):
    def judge(_, record):
        is_refused = record.key is None or record.value == b"hopeless"
        return errors.CorruptRecordError if is_refused else None

    broker.judge = judge
    values = [b"innocent", b"keyless" * 100, b"hopeless", b"innocent too"]
    broker.inputs[0].add(packed(values, keys=[b"a", None, b"b", b"c"]))
    with ServiceThread(broker.topics, state) as service:
        service.wait_for("dead_letters_total", 3)
        assert service.metric("dead_letters_refused_total") == 1
    letters = {letter.key: letter for letter in letters_of(broker)}
    assert {key: letter.value for key, letter in letters.items()} == {
        b"a": values[0],
        b"in-0-1": values[1],
        b"c": values[3],
    }
    assert letters[b"a"].timestamp == letters[b"c"].timestamp == 1_000
    assert "partition 0, offset 2" in caplog.text


def test_a_probe_asks_for_metadata_once_and_a_leader_three_times(broker):
    with Connection(broker.address).admin() as admin:
        before = broker.asked.copy()
        metadata = fetch_metadata(admin, ["in", "alerts"])
    asked = broker.asked - before
    assert (len(metadata.ranges), asked["describe"], asked["offsets"]) == (3, 1, 3)


@pytest.mark.parametrize("fault", [{"leader": 7}, {"fetch_error": 2}])
def test_a_partition_that_cannot_be_read_stops_neither_the_others_nor_the_alerts(
    broker, state, fault
):
    working, failing = broker.inputs
    working.add(packed(values_of(story())))
    failing.add(packed(values_of([("delayed", "o", END - 1)])))
    sound = {name: getattr(failing, name) for name in fault}
    vars(failing).update(fault)
    with ServiceThread(broker.topics, state) as service:
        service.wait_until_examined(END, 5 * 24)
        service.wait_for_problem("'in', partition 1 cannot be read")
        assert service.metric("broker_up") == 1
        vars(failing).update(sound)
        service.wait_until_examined(END, 5 * 24 + 1)
        service.wait_for("ready", 1)


def test_a_partition_that_is_always_busy_with_no_events_holds_back_no_alert(
    broker, state, monkeypatch
):
    events, busy = broker.inputs
    events.add(packed(values_of(story())))
    offsets = broker.offsets

    def offsets_after_one_more_tombstone(request):
        busy.add(packed([None], keys=[b"gone"]))
        return offsets(request)

    monkeypatch.setattr(broker, "offsets", offsets_after_one_more_tombstone)
    # With one record a poll, the reader is behind whenever a probe comes.
    with ServiceThread(broker.topics, state, kafka=["max_poll_records=1"]) as service:
        service.wait_for("alerts_total", 2)
