"""Rows of different lengths, held one after the other in one array."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from holoscope.numerics.arrays import Flags, Floats, Ints, Slots
from holoscope.numerics.kernels import kernel


class Ragged(NamedTuple):
    """Row i is `entries[offsets[i]:offsets[i + 1]]`."""

    offsets: Ints
    entries: NDArray[Any]

    @classmethod
    def empty(cls, kind: DTypeLike) -> Ragged:
        return cls(np.zeros(1, np.int64), np.empty(0, kind))

    @classmethod
    def joined(cls, parts: Sequence[Ragged]) -> Ragged:
        if len(parts) == 1:
            return parts[0]
        offsets = offsets_of(np.concatenate([np.diff(part.offsets) for part in parts]))
        # Without the type, numpy would pack aligned records into another one.
        kind = parts[0].entries.dtype
        return cls(offsets, np.concatenate([part.entries for part in parts], dtype=kind))

    @classmethod
    def zipped(cls, parts: Sequence[Ragged]) -> Ragged:
        """Return, as row i, the rows i of all the parts, one after the other."""
        if len(parts) == 1:
            return parts[0]
        offsets = np.sum([part.offsets for part in parts], axis=0)
        entries, places = np.empty(offsets[-1], parts[0].entries.dtype), offsets[:-1].copy()
        for part in parts:
            lengths = np.diff(part.offsets)
            copy_spans(part.entries, part.offsets, lengths, entries, places)
            places += lengths
        return cls(offsets, entries)

    @classmethod
    def grouping(cls, labels: Slots, rows: int, values: Slots | None = None) -> Ragged:
        """Return, as row i, the `values` whose label is i: by default, their positions.

        Negative labels are left out.
        """
        values = np.arange(len(labels), dtype=np.int32) if values is None else values
        offsets = offsets_of(label_counts(labels, rows))
        grouped = cls(offsets, np.empty(offsets[-1], np.int32))
        _group(labels, values, offsets.astype(np.int32), grouped.entries)
        return grouped

    def row(self, row: int) -> NDArray[Any]:
        return self.entries[self.offsets[row] : self.offsets[row + 1]]

    def sliced(self, rows: slice) -> Ragged:
        """Return consecutive rows, without a copy of their entries."""
        offsets = self.offsets[rows.start : rows.stop + 1]
        return Ragged(offsets - offsets[0], self.entries[offsets[0] : offsets[-1]])

    def order_by(self, values: NDArray[Any]) -> Ints:
        """Return the positions that sort each row by its entries' `values`. The sort is stable."""
        rows = np.arange(len(self.offsets) - 1, dtype=np.int32)
        return np.lexsort((values, spread(rows, self.offsets)))

    def renumbered(self, rows: Ints, marks: Slots) -> tuple[Ints, Ints, Ints]:
        """Select `rows`, and number their entries as they first appear.

        Return the new offsets, the new entries and the old entry of each number. `marks` holds -1
        for every possible entry, before and after, so the cost is that of the rows alone.
        """
        offsets = offsets_of(self.offsets[rows + 1] - self.offsets[rows])
        entries, originals = np.empty(offsets[-1], np.int64), np.empty(offsets[-1], np.int64)
        return offsets, entries, originals[: _renumber(self, rows, marks, entries, originals)]

    def replaced(self, stale: Flags, lengths: Ints, entries: NDArray[Any]) -> Ragged:
        """Return the rows with each `stale` one replaced by the next `lengths` of `entries`.

        `stale` may be longer than the rows, and then adds some. Those must be stale too.
        """
        if stale.all():
            return Ragged(offsets_of(lengths), entries)
        old = np.pad(np.diff(self.offsets), (0, len(stale) + 1 - len(self.offsets)))
        new = old.copy()
        new[stale] = lengths
        merged = Ragged(offsets_of(new), np.empty(new.sum(), entries.dtype))
        old_firsts = np.pad(self.offsets, (0, len(stale) + 1 - len(self.offsets)), "edge")[:-1]
        runs, firsts, sizes = runs_of(stale, merged.offsets)
        fresh, kept = stale[runs], ~stale[runs]
        copy_spans(self.entries, old_firsts[runs[kept]], sizes[kept], merged.entries, firsts[kept])
        copy_spans(entries, offsets_of(sizes[fresh]), sizes[fresh], merged.entries, firsts[fresh])
        return merged

    def selected(self, rows: Ints) -> Ragged:
        firsts = self.offsets[rows]
        lengths = self.offsets[1:][rows] - firsts
        chosen = Ragged(offsets_of(lengths), np.empty(lengths.sum(), self.entries.dtype))
        copy_spans(self.entries, firsts, lengths, chosen.entries, chosen.offsets)
        return chosen

    def within(self, rows: Ints, lows: Floats, highs: Floats) -> tuple[Ints, Ints]:
        """Return where some sorted rows reach `lows`, and where they have passed `highs`."""
        firsts = search_rows(self.offsets, self.entries, rows, lows)
        return firsts, search_rows(self.offsets, self.entries, rows, np.nextafter(highs, np.inf))

    def where(self, kept: Flags) -> Ragged:
        """Return the same rows with only the entries that are `kept`."""
        return Ragged(offsets_of(counts_in(self.offsets, kept)), self.entries[kept])

    def firsts(self, columns: int) -> Ints:
        """Return, for each entry, the position at which its row first has that value."""
        firsts = np.empty(len(self.entries), np.int64)
        _mark_firsts(self, np.full(columns, -1), firsts)
        return firsts

    def transposed(self, columns: int) -> Ragged:
        offsets = offsets_of(label_counts(self.entries, columns))
        flipped = Ragged(offsets, np.empty(len(self.entries), np.int32))
        _transpose(self, offsets.astype(np.int32), flipped.entries)
        return flipped


def ranges(offsets: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Select `rows` of a ragged array. Return their new offsets and their entries' old places."""
    return spans(offsets[rows], offsets[rows + 1])


def spans(firsts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Return the ragged array whose rows count from each of `firsts` up to each of `stops`."""
    offsets = offsets_of(stops - firsts)
    return offsets, np.repeat(firsts - offsets[:-1], stops - firsts) + np.arange(offsets[-1])


def offsets_of(lengths: Ints | Slots | Flags) -> Ints:
    """Return where each row of a ragged array starts, and where the last one stops."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def runs_of(flags: Flags, offsets: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the first row, the first entry and the size of each run of rows with the same flag.

    A run's entries lie in one stretch, so they can be copied at once.
    """
    rows = np.flatnonzero(np.diff(flags, prepend=not flags[:1].all()))
    return rows, offsets[rows], np.diff(offsets[np.append(rows, len(flags))])


def spread(values: Slots, offsets: Ints) -> Slots:
    """Return each row's value for each of its entries. `np.repeat` would hold the GIL for long."""
    entries = np.empty(offsets[-1], np.int32)
    _spread(values, offsets, entries)
    return entries


def label_counts(labels: Slots, size: int) -> Slots:
    """Return how often each label from 0 up to `size` occurs. Negative labels are left out."""
    counts = np.zeros(size, np.int32)
    _count_labels(labels, counts)
    return counts


def counts_in(offsets: Ints, flags: Flags) -> Ints:
    """Return how many of the flags are set in each row of a ragged array."""
    counts = np.empty(len(offsets) - 1, np.int64)
    _count_flags(offsets, np.ascontiguousarray(flags), counts)
    return counts


def copy_spans(
    source: NDArray[Any], firsts: Ints, lengths: Ints, target: NDArray[Any], places: Ints
) -> None:
    """Copy `lengths[i]` entries from `firsts[i]` of the source to `places[i]` of the target."""
    # As plain words, so that few versions of the kernel serve all types.
    word = np.dtype(f"u{math.gcd(target.itemsize, 8)}")
    given = np.ascontiguousarray(source, target.dtype).view(word)
    _copy_spans(given, firsts, lengths, target.view(word), places, target.itemsize // word.itemsize)


def search_rows(offsets: Ints, values: Floats, rows: Ints, needles: Floats) -> Ints:
    """Return, in each of some sorted rows, the position of the first value to reach a needle."""
    positions = np.empty(len(rows), np.int64)
    values, needles = np.ascontiguousarray(values), np.ascontiguousarray(needles)
    _search(offsets, values, np.ascontiguousarray(rows), needles, positions)
    return positions


@kernel
def _spread(values: Slots, offsets: Ints, entries: Slots) -> None:
    for row in range(len(values)):
        own, value = entries[offsets[row] : offsets[row + 1]], values[row]
        for entry in range(len(own)):
            own[entry] = value


@kernel
def _count_flags(offsets: Ints, flags: Flags, counts: Ints) -> None:
    for row in range(len(counts)):
        count = 0
        for flag in flags[offsets[row] : offsets[row + 1]]:
            count += flag
        counts[row] = count


@kernel
def _copy_spans(
    source: NDArray[Any], firsts: Ints, lengths: Ints, target: NDArray[Any], places: Ints, size: int
) -> None:
    for span in range(len(lengths)):
        first, place, count = firsts[span] * size, places[span] * size, lengths[span] * size
        given, taken = source[first : first + count], target[place : place + count]
        for word in range(count):
            taken[word] = given[word]


@kernel
def _search(offsets: Ints, values: Floats, rows: Ints, needles: Floats, positions: Ints) -> None:
    for index in range(len(rows)):
        low, high = offsets[rows[index]], offsets[rows[index] + 1]
        while low < high:
            middle = (low + high) // 2
            if values[middle] < needles[index]:
                low = middle + 1
            else:
                high = middle
        positions[index] = low


@kernel
def _renumber(ragged: Ragged, rows: Ints, marks: Slots, entries: Ints, originals: Ints) -> int:
    filled = distinct = 0
    for row in rows:
        for position in range(ragged.offsets[row], ragged.offsets[row + 1]):
            entry = ragged.entries[position]
            if marks[entry] < 0:
                marks[entry], originals[distinct] = distinct, entry
                distinct += 1
            entries[filled] = marks[entry]
            filled += 1
    for number in range(distinct):
        marks[originals[number]] = -1
    return distinct


@kernel
def _mark_firsts(ragged: Ragged, latest: Ints, firsts: Ints) -> None:
    for row in range(len(ragged.offsets) - 1):
        for position in range(ragged.offsets[row], ragged.offsets[row + 1]):
            column = ragged.entries[position]
            if latest[column] < ragged.offsets[row]:
                latest[column] = position
            firsts[position] = latest[column]


@kernel
def _transpose(ragged: Ragged, cursors: Slots, entries: Slots) -> None:
    for row in range(len(ragged.offsets) - 1):
        for position in range(ragged.offsets[row], ragged.offsets[row + 1]):
            column = ragged.entries[position]
            entries[cursors[column]] = row
            cursors[column] += 1


@kernel
def _count_labels(labels: Slots, counts: Slots) -> None:
    for position in range(len(labels)):
        if labels[position] >= 0:
            counts[labels[position]] += 1


@kernel
def _group(labels: Slots, values: Slots, cursors: Slots, entries: Slots) -> None:
    for position in range(len(labels)):
        if labels[position] >= 0:
            entries[cursors[labels[position]]] = values[position]
            cursors[labels[position]] += 1
