"""Reads given spans of a topic's offsets, such as its two ends. It commits nothing."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress

from kafka import TopicPartition

from stream.errors import ServiceError
from stream.kafka.connection import Connection
from stream.kafka.cursor import Cursor, LogChangedError
from stream.kafka.metadata import OffsetRange
from stream.kafka.positions import Position
from stream.kafka.unpacking import Record

AT_EACH_END = 500
"""Records from the beginning of a topic, and as many from its end, shared among its partitions."""

PATIENCE_SECONDS = 20.0


def sample_of(
    connection: Connection, ranges: Mapping[TopicPartition, OffsetRange]
) -> tuple[list[Record], list[Record]]:
    """Return the oldest records of some partitions, and their newest. In a short one all are new.

    Raises:
        ServiceError: If a partition cannot be read.
    """
    spans = {key: span for key, at in ranges.items() if (span := range(at.beginning, at.stable))}
    share = max(AT_EACH_END // max(len(spans), 1), 1)
    newest = _read(connection, ranges, {key: span[-share:] for key, span in spans.items()})
    oldest = _read(connection, ranges, {key: span[:-share][:share] for key, span in spans.items()})
    places = {(each.partition, each.offset) for each in newest}
    return [each for each in oldest if (each.partition, each.offset) not in places], newest


def _read(
    connection: Connection,
    ranges: Mapping[TopicPartition, OffsetRange],
    wanted: Mapping[TopicPartition, range],
) -> list[Record]:
    records: list[Record] = []
    with suppress(LogChangedError):  # Retention has just deleted them.
        for record in records_in(connection, ranges, wanted):
            records.append(record)
    return sorted(records, key=lambda record: (record.timestamp, record.partition, record.offset))


def records_in(
    connection: Connection,
    ranges: Mapping[TopicPartition, OffsetRange],
    wanted: Mapping[TopicPartition, range],
) -> Iterator[Record]:
    """Yield the records in each span, in the order of their offsets.

    Raises:
        ServiceError: If a partition cannot be read.
        LogChangedError: If a span is no longer in its log.
    """
    wanted = {key: span for key, span in wanted.items() if span}
    if not wanted:
        return
    starts = {key: Position(span.start) for key, span in wanted.items()}
    done: set[TopicPartition] = set()
    deadline = time.monotonic() + PATIENCE_SECONDS
    with closing(Cursor(connection, starts, {key: ranges[key] for key in wanted})) as cursor:
        while done != wanted.keys():
            batch = cursor.poll(done)
            for key, part in batch.items():
                deadline = time.monotonic() + PATIENCE_SECONDS
                yield from part[: len(wanted[key])]  # Compaction leaves gaps among the offsets.
            done = {key for key, at in cursor.next_offsets().items() if at >= wanted[key].stop}
            if cursor.refusals or (time.monotonic() > deadline and done != wanted.keys()):
                unread = dict.fromkeys(wanted.keys() - done, "no answer")
                (_, number), cause = min((cursor.refusals or unread).items())
                raise ServiceError(f"Its partition {number} cannot be read ({cause}).")
            time.sleep(0 if batch else 0.01)
