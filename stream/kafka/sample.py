"""Reads a few of a topic's oldest and newest records. It commits nothing."""

from __future__ import annotations

import time
from collections.abc import Mapping
from contextlib import closing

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


def sample_of(connection: Connection, ranges: Mapping[TopicPartition, OffsetRange]) -> list[Record]:
    """Return the oldest records of some partitions, and then their newest.

    Raises:
        ServiceError: If a partition cannot be read.
    """
    share = max(AT_EACH_END // len(ranges), 1)
    spans = {key: range(at.beginning, at.stable) for key, at in ranges.items()}
    oldest = {key: span[:share] for key, span in spans.items()}
    newest = {key: span[share:][-share:] for key, span in spans.items()}
    return [record for part in (oldest, newest) for record in _read(connection, ranges, part)]


def _read(
    connection: Connection,
    ranges: Mapping[TopicPartition, OffsetRange],
    wanted: Mapping[TopicPartition, range],
) -> list[Record]:
    wanted = {key: span for key, span in wanted.items() if span}
    if not wanted:
        return []
    starts = {key: Position(span.start) for key, span in wanted.items()}
    records: list[Record] = []
    done: set[TopicPartition] = set()
    deadline = time.monotonic() + PATIENCE_SECONDS
    with closing(Cursor(connection, starts, {key: ranges[key] for key in wanted})) as cursor:
        while done != wanted.keys():
            try:
                batch = cursor.poll(done)
            except LogChangedError:  # Retention has just deleted them.
                break
            for key, part in batch.items():
                records += part[: len(wanted[key])]  # Compaction leaves gaps among the offsets.
            done = {key for key, at in cursor.next_offsets().items() if at >= wanted[key].stop}
            if cursor.refusals or (time.monotonic() > deadline and done != wanted.keys()):
                unread = dict.fromkeys(wanted.keys() - done, "no answer")
                (_, number), cause = min((cursor.refusals or unread).items())
                raise ServiceError(f"Its partition {number} cannot be read ({cause}).")
            time.sleep(0.01)
    return sorted(records, key=lambda record: (record.timestamp, record.partition, record.offset))
