"""Brokers that go away, and topics that change."""

from dataclasses import replace

import pytest
from kafka import TopicPartition

from stream.kafka.connection import Connection
from tests.broker import create_topic, one_broker, produce
from tests.serving import DAY, START, ServiceThread, Topics, replayed, story, values_of


def some(name, count):
    return values_of([(f"{name}{n}", "o", START + n) for n in range(count)])


def test_the_service_resumes_after_a_broker_is_down_at_start_dies_and_freezes(tmp_path, state):
    rows = story()
    values = values_of(rows)
    hasty = ["request_timeout_ms=2000", "bootstrap_timeout_ms=1000"]
    with one_broker(tmp_path / "broker") as broker:
        topics = Topics.create(broker.address)
        produce(broker.address, topics.input, values[:100])
        broker.stop()
        with ServiceThread(topics, state, kafka=hasty) as service:

            def assert_down():
                service.wait_for_problem("Kafka")
                service.wait_for("broker_up", 0)
                assert service.service.health.live

            def assert_reads(records):
                service.wait_until_read(records)
                service.wait_for("broker_up", 1)
                service.wait_for("ready", 1)

            assert_down()
            broker.start()
            assert_reads(100)

            broker.stop()
            assert_down()
            broker.start()
            produce(broker.address, topics.input, values[100:200])
            assert_reads(200)

            with broker.frozen():
                assert_down()
            produce(broker.address, topics.input, values[200:])
            assert_reads(len(rows))
            service.wait_until_examined(START + 20 * DAY, 5 * 24)
            service.wait_for("alerts_total", 2)
        assert topics.alerts() == replayed(rows)


def test_offsets_deleted_by_retention_are_passed_over_loudly(topics, state, caplog):
    produce(topics.brokers, topics.input, some("early", 10))
    with ServiceThread(topics, state) as service:
        service.wait_until_read(10)
    produce(topics.brokers, topics.input, some("later", 10))
    with Connection(topics.brokers).admin() as admin:
        admin.delete_records({TopicPartition(topics.input, 0): 17})
    with ServiceThread(topics, state) as service:
        service.wait_until_examined(START + DAY, 13)
        assert service.metric("offset_resets_total", reason="retention") == 1
    assert "offset 17 instead of 10" in caplog.text


def recreate(topics, values):
    with Connection(topics.brokers).admin() as admin:
        admin.delete_topics([topics.input])
    create_topic(topics.brokers, name=topics.input)
    produce(topics.brokers, topics.input, values)


@pytest.mark.parametrize("count", [4, 10, 25])
def test_a_recreated_topic_of_any_length_is_read_from_its_beginning(topics, state, caplog, count):
    produce(topics.brokers, topics.input, some("old", 10))
    with ServiceThread(topics, state) as service:
        service.wait_until_read(10)
    recreate(topics, some("new", count))
    with ServiceThread(topics, state) as service:
        service.wait_until_examined(START + DAY, 10 + count)
        assert service.metric("offset_resets_total", reason="recreated") == 1
    assert len(set(service.detector.rows)) == 10 + count
    assert "has been recreated" in caplog.text


def test_a_topic_recreated_under_a_running_service_is_read_from_its_beginning(topics, state):
    produce(topics.brokers, topics.input, some("old", 10))
    with ServiceThread(topics, state) as service:
        service.wait_until_read(10)
        recreate(topics, some("new", 4))
        service.wait_until_examined(START + DAY, 14)
        assert service.metric("offset_resets_total", reason="recreated") == 1


def test_a_missing_topic_is_named_and_waited_for_and_new_partitions_are_picked_up(brokers, state):
    alerts = create_topic(brokers)
    topics = Topics(brokers, f"{alerts}-input", alerts, create_topic(brokers))
    with ServiceThread(topics, state) as service:
        service.wait_for_problem(f"{topics.input!r} does not exist")
        assert (service.metric("broker_up"), service.metric("ready")) == (1, 0)
        create_topic(brokers, name=topics.input)
        produce(brokers, topics.input, some("first", 3))
        service.wait_until_read(3)
        with Connection(brokers).admin() as admin:
            admin.create_partitions({topics.input: 2})
        produce(brokers, topics.input, some("second", 2), [1, 1])
        service.wait_until_examined(START + DAY, 5)
        assert (service.metric("ready"), service.metric("offset_resets_total")) == (1, 0)


def test_a_missing_alert_topic_is_named_before_there_is_any_alert(topics, state):
    missing = f"{topics.alert}-missing"
    kafka = ["allow_auto_create_topics=false", "max_block_ms=500"]
    with ServiceThread(replace(topics, alert=missing), state, kafka=kafka) as service:
        service.wait_for_problem(f"Cannot publish to topic {missing!r}")
        create_topic(topics.brokers, name=missing)
        service.wait_for("ready", 1)
