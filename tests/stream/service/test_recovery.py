"""Restarts, failing disks and failing detections."""

import errno
import os
import threading
import time

import pytest
from kafka import TopicPartition

from holoscope import WindowLostError
from stream.kafka.connection import BrokerUnavailableError, Connection
from tests.broker import PATIENCE, produce, read_topic, wait_until
from tests.serving import DAY, START, ListDetector, ServiceThread, replayed, story, values_of

ROWS = story()
EARLY = [row for row in ROWS if row[2] < START + 7 * DAY]
END = START + 20 * DAY


def serve_early_days(topics, state):
    produce(topics.brokers, topics.input, values_of(EARLY))
    with ServiceThread(topics, state) as service:
        service.wait_until_examined(START + 7 * DAY, 5 * 24 + 5)
        service.wait_for("alerts_total", 1)


def assert_ends_as_if_undisturbed(topics, service):
    service.wait_until_examined(END, 5 * 24)
    service.wait_for("unpublished_alerts", 0)
    assert service.metric("state_records") == len(ROWS)
    assert wait_until(lambda: topics.alerts() == replayed(ROWS), "the alerts of replay")


def test_a_restart_reads_nothing_twice_and_does_not_open_a_ring_again(topics, state):
    serve_early_days(topics, state)
    with ServiceThread(topics, state) as service:
        service.wait_for("rings_open", 1)
        assert [alert.status for alert in service.service.view().alerts] == ["opened"]
        produce(topics.brokers, topics.input, values_of(ROWS[len(EARLY) :]))
        assert_ends_as_if_undisturbed(topics, service)
        assert service.metric("events_total") == len(ROWS) - len(EARLY)
    assert len(read_topic(topics.brokers, topics.alert)) == 2


def test_a_window_under_way_at_a_stop_is_examined_after_the_restart(topics, state):
    entered, over = threading.Event(), threading.Event()

    def hang_on_the_ring():
        if any(user == "bad0" for user, _, _ in hanging.rows):
            entered.set()
            over.wait(PATIENCE)

    hanging = ListDetector(hang_on_the_ring)
    produce(topics.brokers, topics.input, values_of(ROWS))
    with ServiceThread(topics, state, hanging):
        assert entered.wait(PATIENCE)
    over.set()
    with ServiceThread(topics, state) as service:
        assert_ends_as_if_undisturbed(topics, service)


def test_damaged_events_are_rebuilt_from_the_topic_without_a_second_opening(topics, state):
    serve_early_days(topics, state)
    for path in state.glob("events-*"):
        path.write_bytes(b"damaged")
    produce(topics.brokers, topics.input, values_of(ROWS[len(EARLY) :]))
    with ServiceThread(topics, state) as service:
        assert_ends_as_if_undisturbed(topics, service)
        assert service.metric("state_recoveries_total", source="topic") == 1


def test_a_full_disk_holds_alerts_back_and_loses_nothing(topics, state, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    produce(topics.brokers, topics.input, values_of(EARLY))
    with ServiceThread(topics, state, checkpoint_interval=PATIENCE) as service:
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", full)
            service.wait_for_problem("No space left")
            wait_until(lambda: service.metric("checkpoint_failures_total") > 1, "a retry")
            assert (service.metric("unpublished_alerts"), topics.alerts()) == (1, [])
        service.wait_for("ready", 1)
        service.wait_for("alerts_total", 1)
    produce(topics.brokers, topics.input, values_of(ROWS[len(EARLY) :]))
    with ServiceThread(topics, state) as service:
        assert_ends_as_if_undisturbed(topics, service)


def refuse_to_publish(patch):
    def refuse(*_):
        raise BrokerUnavailableError("No producer.")

    patch.setattr("stream.kafka.publisher.Publisher._deliver", refuse)
    patch.setattr("stream.service.loop.FINISH_SECONDS", 0.5)


def test_alerts_that_were_saved_but_not_delivered_are_sent_after_a_restart(
    topics, state, monkeypatch
):
    produce(topics.brokers, topics.input, values_of(EARLY))
    with monkeypatch.context() as patch:
        refuse_to_publish(patch)
        with ServiceThread(topics, state) as service:
            service.wait_for_problem("No producer")
            stuck_at = time.time()
            produce(topics.brokers, topics.input, [None])
            saved_at = "last_checkpoint_timestamp_seconds"
            wait_until(lambda: service.metric(saved_at) > stuck_at, "checkpoints to go on")
    with ServiceThread(topics, state) as service:
        service.wait_for("alerts_total", 1)
    assert topics.alerts() == replayed(ROWS)[:1]


def test_a_dead_letter_that_was_not_delivered_is_sent_after_a_restart(topics, state, monkeypatch):
    produce(topics.brokers, topics.input, [b"junk"])
    with monkeypatch.context() as patch:
        refuse_to_publish(patch)
        with ServiceThread(topics, state) as service:
            service.wait_for_problem("No producer")
    with ServiceThread(topics, state) as service:
        service.wait_for("dead_letters_total", 1)
        assert service.metric("state_records") == 1


def test_a_detection_that_raises_is_logged_and_counted_and_the_next_one_runs(topics, state, caplog):
    failures = [MemoryError("out of luck")]

    def fail_once():
        if failures:
            raise failures.pop()

    produce(topics.brokers, topics.input, values_of(ROWS))
    with ServiceThread(topics, state, ListDetector(fail_once)) as service:
        assert_ends_as_if_undisturbed(topics, service)
        assert service.metric("detection_failures_total") == 1
    assert "out of luck" in caplog.text


@pytest.mark.parametrize("restart", [False, True])
def test_a_failed_last_detection_on_a_quiet_topic_is_tried_again(
    topics, state, monkeypatch, restart
):
    monkeypatch.setattr("stream.service.detection.FIRST_RETRY_SECONDS", PATIENCE * restart + 0.1)
    failures = [MemoryError()] * (1 if restart else 2)

    def fail():
        if failures:
            raise failures.pop()

    produce(topics.brokers, topics.input, values_of([("bad", "victim", START)]))
    if restart:
        with ServiceThread(topics, state, ListDetector(fail)) as service:
            service.wait_for("detection_failures_total", 1)
    with ServiceThread(topics, state, ListDetector(fail)) as service:
        service.wait_for("alerts_total", 1, status="opened")
        assert service.metric("detection_failures_total") == (0 if restart else 2)


def test_a_lost_window_is_fed_again_from_the_state_and_no_alert_changes(topics, state):
    losses = [2, 6, 6, 20]

    def lose():
        if losses and len(losing.seen) + 1 == losses[0]:
            del losses[0], losing.rows[::2]
            raise WindowLostError

    losing, steady = ListDetector(lose), ListDetector()
    replayed(ROWS, steady)
    produce(topics.brokers, topics.input, values_of(ROWS))
    with ServiceThread(topics, state, losing) as service:
        assert_ends_as_if_undisturbed(topics, service)
    assert (losing.seen, losses) == (steady.seen, [])


def test_saved_offsets_are_committed_to_the_consumer_group(topics, state):
    produce(topics.brokers, topics.input, values_of(EARLY))
    with ServiceThread(topics, state), Connection(topics.brokers).admin() as admin:

        def committed():
            offsets = admin.list_group_offsets(topics.input)[topics.input]
            return {partition: each.offset for partition, each in offsets.items()}

        expected = {TopicPartition(topics.input, 0): len(EARLY)}
        assert wait_until(lambda: committed() == expected, "the commit")
