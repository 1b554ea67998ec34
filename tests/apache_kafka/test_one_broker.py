"""Quotas, transactions, compaction and limits on size."""

from dataclasses import replace

import pytest

from stream.kafka.connection import Connection
from tests.apache_kafka.cluster import Cluster
from tests.broker import PATIENCE, create_topic, produce, read_topic, wait_until
from tests.serving import DAY, START, ListDetector, ServiceThread, Topics, story, values_of

pytestmark = pytest.mark.kafka


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("broker"), settings={"quota.window.num": 2}) as running:
        yield running


@pytest.fixture
def topics(cluster):
    return Topics.create(cluster.address)


def some(name, count):
    return values_of([(f"{name}{n}", "o", START + n) for n in range(count)])


def test_a_quota_is_no_outage(cluster, topics, state, caplog, monkeypatch):
    monkeypatch.setattr("stream.kafka.publisher.CONFIRM_SECONDS", 2.0)
    quota = ["--add-config", "producer_byte_rate=20000,request_percentage=2"]
    cluster.tool("ConfigCommand", "--alter", "--client", "slow", *quota)
    produce(topics.brokers, topics.input, [b"x" * 120_000, *values_of(story())])
    with ServiceThread(topics, state, kafka=["client_id=slow"], idle_timeout=2) as service:
        service.wait_for("dead_letters_total", 1)
        produce(topics.brokers, topics.input, [b"sent during the pause"])
        service.wait_until_examined(START + 20 * DAY, 5 * 24)
        service.wait_for("alerts_total", 2)
        service.wait_for("dead_letters_total", 2)
    assert [record.message for record in caplog.records if record.levelname == "ERROR"] == []


def test_records_behind_an_open_transaction_are_lag(topics, state, caplog, monkeypatch):
    monkeypatch.setattr("stream.service.reading.TRANSACTION_SECONDS", 0.1)
    produce(topics.brokers, topics.input, some("before", 5))
    with Connection(topics.brokers).producer(transactional_id=topics.input) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        for value in some("behind", 30):
            producer.send(topics.input, value)
        producer.flush(PATIENCE)
        with ServiceThread(topics, state) as service:
            service.wait_until_examined(START + DAY, 5)
            assert service.metric("consumer_lag_records") == 30
            wait_until(lambda: "from offset 5 on wait behind an open" in caplog.text, "a warning")
            producer.commit_transaction()
            service.wait_until_read(35)
            service.wait_for("consumer_lag_records", 0)


def test_a_dead_letter_that_a_compacted_topic_refuses_harms_no_other(topics, state):
    compacted = create_topic(topics.brokers, configs={"cleanup.policy": "compact"})
    topics, values = replace(topics, dead_letter=compacted), {b"a": b"1", None: b"2", b"c": b"3"}
    with Connection(topics.brokers).producer() as producer:
        for key, value in values.items():
            producer.send(topics.input, value, key, timestamp_ms=1_000).get(PATIENCE)
    with ServiceThread(topics, state) as service:
        service.wait_for("dead_letters_total", 3)
    letters = {letter.value: letter for letter in topics.dead_letters()}
    keys = [letters[value].key for value in values.values()]
    assert keys == [b"a", f"{topics.input}-0-1".encode(), b"c"]
    assert letters[b"1"].timestamp == letters[b"3"].timestamp == 1_000


def test_an_alert_too_large_for_its_topic_is_split_until_it_fits(topics, state):
    small = create_topic(topics.brokers, configs={"max.message.bytes": "8000"})
    topics, detector = replace(topics, alert=small), ListDetector()
    detector.rows = [(f"bad{number:03}", "victim", START) for number in range(500)]
    produce(topics.brokers, topics.input, some("u", 1))
    with ServiceThread(topics, state, detector) as service:
        service.wait_for("alerts_total", 1)
    [alert] = topics.alerts()
    assert (len(alert.users), len(read_topic(topics.brokers, small)) > 1) == (500, True)
