"""Turns fetched batches into records. No batch, however odd or damaged, stops the reading."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from kafka import KafkaConsumer, TopicPartition, errors
from kafka.consumer.fetcher import Fetcher
from kafka.record import MemoryRecords

NO_EPOCH = -1

_HEADER = struct.Struct(">q8xb6xi")
"""Of a batch's header: its first offset, its format, and its last offset less the first."""


class Record(NamedTuple):
    """A record as it was fetched.

    Attributes:
        timestamp: In milliseconds, or -1.
        damage: Why it cannot be read, if so. A batch that cannot be unpacked becomes one such
            record, with the batch's bytes as its value and the batch's last offset.
    """

    topic: str
    partition: int
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes | None]]
    leader_epoch: int
    damage: str | None = None


def unpack_safely(consumer: KafkaConsumer) -> None:
    """Make a consumer of committed records return `Record`s."""
    suspects: dict[TopicPartition, int] = {}
    positions = consumer._subscription

    def unpack(offset: int, partition: TopicPartition, *args: Any, **kwargs: Any) -> _Fetched:
        fetched = _Fetched(offset, partition, *args, **kwargs)
        fetched.suspects = suspects
        # The library forgets the epoch after an empty fetch, and then misses a truncation.
        fetched.leader_epoch = positions.position(partition).leader_epoch
        return fetched

    consumer._fetcher.PartitionRecords = unpack


class _Fetched(Fetcher.PartitionRecords):  # type: ignore[misc]
    """One partition's share of a fetch.

    Attributes:
        suspects: For each partition, the last batch that failed. It is fetched once more before it
            is given up, since it may have been damaged on the way.
    """

    suspects: dict[TopicPartition, int]
    leader_epoch: int
    next_fetch_offset: int

    def _unpack_records(self, at: TopicPartition, batches: Any, *_: object) -> Iterator[Record]:
        topic, partition = at
        while batches.has_next():
            raw = batches._next_slice
            batches._cache_next()
            self.bytes_read += len(raw)
            try:
                batch = MemoryRecords(raw).next_batch()
                records = self._committed_records(batch, raw)
            except Exception as error:  # A damaged batch raises whatever its codec does.
                yield from self._damaged(raw, batches._next_slice, error)
                break
            epoch = self.leader_epoch = batch.leader_epoch if batch.magic >= 2 else NO_EPOCH
            for each in records:
                offset, time = each.offset, each.timestamp
                self.next_fetch_offset = offset + 1
                yield Record(
                    topic, partition, offset, time, each.key, each.value, each.headers, epoch
                )
            if batch.magic >= 2:
                self.next_fetch_offset = max(self.next_fetch_offset, batch.next_offset)
        self.drain()

    def _committed_records(self, batch: Any, raw: memoryview) -> list[Any]:
        if self.check_crcs and not batch.validate_crc():
            raise errors.CorruptRecordError
        if batch.magic < 2:
            return list(batch)
        self._consume_aborted_transactions_up_to(batch.last_offset)
        if batch.is_control_batch:
            # The log cleaner leaves control batches without their marker.
            if any(marker.abort for marker in batch):
                self.aborted_producer_ids.discard(batch.producer_id)
            return []
        if self._is_batch_aborted(batch):
            return []
        try:
            return list(batch)
        except errors.CorruptRecordError:
            # Brokers accept a header name that is not UTF-8, and the library does not.
            again = MemoryRecords(raw).next_batch()
            again._maybe_uncompress()
            again._buffer = _LenientBytes(again._buffer)
            return list(again)

    def _damaged(
        self, raw: memoryview, following: memoryview | None, error: Exception
    ) -> Iterator[Record]:
        at, first = self.topic_partition, self.next_fetch_offset
        last = _offsets(raw)[1]
        if following is not None:
            last = min(last, _offsets(following)[0] - 1)  # The header may be what is damaged.
        last = max(last, first)
        if self.suspects.get(at) != last:
            self.suspects[at] = last
            return
        self.next_fetch_offset = last + 1
        damage = f"the batch that ends at this offset cannot be unpacked ({type(error).__name__})"
        epoch = self.leader_epoch
        yield Record(at.topic, at.partition, last, -1, None, bytes(raw), [], epoch, damage)


def _offsets(raw: memoryview) -> tuple[int, int]:
    """Return the first and last offset that a batch's header claims, or -1 without a header."""
    if len(raw) < _HEADER.size:
        return -1, -1
    first, magic, delta = _HEADER.unpack_from(raw)
    return first, first + delta if magic >= 2 else first


class _LenientBytes(bytearray):
    """Bytes whose slices decode with replacement characters, as Java's client decodes them."""

    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        return _LenientBytes(part) if isinstance(index, slice) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)
