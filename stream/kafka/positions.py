"""How far each partition has been read, and the means to tell that it is still the same one."""

from __future__ import annotations

import zlib

import msgspec

from stream.kafka.unpacking import NO_EPOCH, Record


class Position(msgspec.Struct, frozen=True):
    """The next offset to read, and the place, checksum and leader epoch of the last record read.

    Given the epoch, a broker can say where its log diverges from the one that was read.
    """

    offset: int
    last_offset: int | None = None
    last_crc32: int | None = None
    last_epoch: int = NO_EPOCH


class TopicPositions(msgspec.Struct, frozen=True):
    """The positions of one topic. `topic_id` is None if the broker gives topics no ids."""

    topic_id: str | None = None
    partitions: dict[int, Position] = {}


def position_after(record: Record) -> Position:
    checksum = zlib.crc32(record.value or b"", record.timestamp & 0xFFFFFFFF)
    return Position(record.offset + 1, record.offset, checksum, record.leader_epoch)
