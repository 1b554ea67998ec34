"""Reading the alert topic."""

import logging
import time
from collections.abc import Iterator
from typing import Any

from kafka import KafkaConsumer, TopicPartition
from kafka.errors import KafkaError

from stream.alerts.format import Alert
from stream.alerts.parts import Inbox
from stream.errors import InputError, ServiceError
from stream.kafka.connection import Connection

__all__ = ["subscribe"]

log = logging.getLogger(__name__)

TIMEOUT_MS = 10_000
PROBE_SECONDS = 5.0
"""How often a quiet broker is asked whether it is there, since a poll never says that it is not."""

Offsets = dict[TopicPartition, int]


def subscribe(
    connection: Connection, topic: str, *, history: bool = True, follow: bool = True
) -> Iterator[Alert]:
    """Yield whole alerts, each once and each ring's in order. No offset is committed.

    Args:
        history: Begin with the oldest alert of the topic, rather than with the next.
        follow: Wait for new alerts, through outages, rather than stop at the present end.
    """
    consumer = connection.consumer()
    inbox = Inbox()
    try:
        for record in _records(consumer, topic, history=history, follow=follow):
            try:
                alert = inbox.add(record.value or b"")
            except ValueError as error:
                place = f"partition {record.partition}, offset {record.offset}"
                log.warning("skipped the message at %s: %s", place, error)
                continue
            if alert is not None:
                yield alert
    except KafkaError as error:
        raise ServiceError(f'cannot read the topic "{topic}" ({error}).') from error
    finally:
        consumer.close(timeout_ms=1000)
    for alert_id in inbox.unfinished:
        log.warning("alert %s is left out: not all its parts are in the topic.", alert_id)


def _records(consumer: KafkaConsumer, topic: str, *, history: bool, follow: bool) -> Iterator[Any]:
    ends = _assign(consumer, topic)
    if not ends:
        raise InputError(f'the topic "{topic}" does not exist. Check --alert-topic.')
    if not history:
        for partition, end in ends.items():
            consumer.seek(partition, end)
    probed, reachable = time.monotonic(), True
    while follow or not _has_reached(consumer, ends):
        batches = consumer.poll(timeout_ms=500)
        for batch in batches.values():
            yield from batch
        if batches:
            continue
        time.sleep(0.05)  # Some brokers answer an empty fetch at once.
        if time.monotonic() - probed < PROBE_SECONDS:
            continue
        try:
            _assign(consumer, topic)
            if not reachable:
                log.info("Kafka answers again.")
            reachable = True
        except KafkaError:
            if not follow:
                raise
            if reachable:
                log.warning("Kafka does not answer. Waiting for it.")
            reachable = False
        probed = time.monotonic()


def _has_reached(consumer: KafkaConsumer, ends: Offsets) -> bool:
    # A position is None while the broker does not answer.
    return all((consumer.position(at, TIMEOUT_MS) or 0) >= end for at, end in ends.items())


def _assign(consumer: KafkaConsumer, topic: str) -> Offsets:
    """Read all the topic's partitions, new ones too, and return where they end."""
    partitions = [TopicPartition(topic, at) for at in consumer.partitions_for_topic(topic) or ()]
    if not partitions:
        return {}
    if set(partitions) != consumer.assignment():
        consumer.assign(partitions)
    ends: Offsets = consumer.end_offsets(partitions, timeout_ms=TIMEOUT_MS)
    return ends
