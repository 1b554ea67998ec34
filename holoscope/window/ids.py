"""Tables that turn text ids into dense slot numbers, without a Python object for each id."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from holoscope.numerics.arrays import Bytes, Flags, Ints, Keys, Slots
from holoscope.numerics.kernels import AHEAD, kernel, prefetch
from holoscope.numerics.keys import id_buffers

ABSENT = -1

MIN_BUCKETS = 1024


@dataclass(frozen=True)
class IdTable:
    """An immutable table of ids.

    Slot i has `keys[i]` and the name `text[offsets[i]:offsets[i + 1]]`. `buckets` is an
    open-addressing index from key to slot, at most half full. `by_key` lists the slots in the
    order of their keys.
    """

    keys: Keys = field(default_factory=lambda: np.empty(0, np.uint64))
    offsets: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    text: Bytes = field(default_factory=lambda: np.empty(0, np.uint8))
    buckets: Slots = field(default_factory=lambda: np.full(MIN_BUCKETS, ABSENT, np.int32))
    by_key: Slots = field(default_factory=lambda: np.empty(0, np.int32))

    def __len__(self) -> int:
        return len(self.keys)

    def extended(self, ids: pa.LargeStringArray, keys: Keys) -> tuple[IdTable, Slots]:
        """Return a table that also holds `ids`, whose keys are `keys`, and the slot of each."""
        known = np.empty(len(self) + len(keys), np.uint64)  # the unused pages are never touched
        known[: len(self)] = self.keys
        slots, first_rows = np.empty(len(keys), np.int32), np.empty(len(keys), np.int64)
        buckets, size, row = self.buckets.copy(), len(self), 0
        while True:
            row, size = _intern(buckets, known, size, keys, row, slots, first_rows, len(self))
            if row == len(keys):
                break
            buckets = _index(known[:size], 2 * len(buckets))
        if size == len(self):
            return self, slots
        offsets, text = _gathered(*id_buffers(ids), first_rows[: size - len(self)])
        offsets = np.concatenate([self.offsets, offsets[1:] + self.offsets[-1]])
        added = len(self) + np.argsort(known[len(self) : size])
        by_key = np.insert(
            self.by_key, self.keys.searchsorted(known[added], sorter=self.by_key), added
        )
        text = np.concatenate([self.text, text])
        return IdTable(known[:size].copy(), offsets, text, buckets, by_key), slots

    def kept(self, alive: Flags) -> IdTable:
        """Return a table of the slots that are `alive`, renumbered in the same order."""
        keys = self.keys[alive]
        offsets, text = _gathered(self.offsets, self.text, np.flatnonzero(alive))
        by_key = (np.cumsum(alive, dtype=np.int32) - 1)[self.by_key[alive[self.by_key]]]
        return IdTable(keys, offsets, text, _index(keys, 2 * len(keys) + 2), by_key)

    def up_to_twice(self, counts: Ints | Slots) -> Keys:
        """Return the keys in order, each as often as its slot's count says, but at most twice."""
        times = counts.clip(max=2).astype(np.uint8).take(self.by_key)
        return np.repeat(self.keys.take(self.by_key), times)

    def slots(self, keys: Keys) -> Slots:
        """Return the slot of each key, or ABSENT."""
        slots = np.empty(len(keys), np.int32)
        _look_up(self.buckets, self.keys, np.array(keys), slots)
        return slots

    def names(self, slots: Slots) -> list[str]:
        """Return the id in each slot."""
        offsets, text = _gathered(self.offsets, self.text, slots.astype(np.int64))
        ids = pa.LargeStringArray.from_buffers(
            len(slots), pa.py_buffer(offsets), pa.py_buffer(text)
        )
        names: list[str] = ids.to_pylist()
        return names


def numbered(keys: Keys) -> tuple[Keys, Slots]:
    """Return the distinct keys in order, and each key's position there. It sorts only those."""
    known, slots = np.empty(len(keys), np.uint64), np.empty(len(keys), np.int32)
    buckets, first_rows = _index(known[:0], 2 * len(keys) + 2), np.empty(len(keys), np.int64)
    _, size = _intern(buckets, known, 0, keys, 0, slots, first_rows, 0)
    order, positions = np.argsort(known[:size]), np.empty(size, np.int32)
    positions[order] = np.arange(size)
    return known[order], positions[slots]


def _index(keys: Keys, fewest_buckets: int) -> Slots:
    buckets = np.full(max(MIN_BUCKETS, 1 << (fewest_buckets - 1).bit_length()), ABSENT, np.int32)
    _fill(buckets, keys)
    return buckets


def _gathered(offsets: Ints, text: Bytes, rows: Ints) -> tuple[Ints, Bytes]:
    new_offsets = np.zeros(len(rows) + 1, np.int64)
    starts = offsets[rows]
    np.cumsum(offsets[rows + 1] - starts, out=new_offsets[1:])
    new_text = np.empty(new_offsets[-1], np.uint8)
    _copy_names(text, starts, new_offsets, new_text)
    return new_offsets, new_text


@kernel
def _copy_names(text: Bytes, starts: Ints, new_offsets: Ints, new_text: Bytes) -> None:
    for row in range(len(starts)):
        shift = starts[row] - new_offsets[row]
        for byte in range(new_offsets[row], new_offsets[row + 1]):
            new_text[byte] = text[byte + shift]


@kernel
def _bucket_of(buckets: Slots, known: Keys, key: np.uint64) -> int:
    """Return the bucket that holds `key`, or the empty one where it belongs."""
    mask = len(buckets) - 1
    bucket = int(np.int64(key)) & mask
    while buckets[bucket] != ABSENT and known[buckets[bucket]] != key:
        bucket = (bucket + 1) & mask
    return bucket


@kernel
def _fill(buckets: Slots, keys: Keys) -> None:
    for slot in range(len(keys)):
        buckets[_bucket_of(buckets, keys, keys[slot])] = slot


@kernel
def _look_up(buckets: Slots, known: Keys, keys: Keys, slots: Slots) -> None:
    for row in range(len(keys)):
        if row + 2 * AHEAD < len(keys):
            prefetch(buckets, np.int64(keys[row + 2 * AHEAD]) & (len(buckets) - 1))
            prefetch(known, buckets[np.int64(keys[row + AHEAD]) & (len(buckets) - 1)])
        slots[row] = buckets[_bucket_of(buckets, known, keys[row])]


@kernel
def _intern(
    buckets: Slots,
    known: Keys,
    size: int,
    keys: Keys,
    row: int,
    slots: Slots,
    first_rows: Ints,
    old_size: int,
) -> tuple[int, int]:
    """Give slots to `keys` from `row` on, until the index is half full. Return the row and size."""
    while row < len(keys) and 2 * size < len(buckets):
        bucket = _bucket_of(buckets, known, keys[row])
        if buckets[bucket] == ABSENT:
            buckets[bucket] = size
            known[size] = keys[row]
            first_rows[size - old_size] = row
            size += 1
        slots[row] = buckets[bucket]
        row += 1
    return row, size
