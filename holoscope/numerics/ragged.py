"""Rows of different lengths, held one after the other in one array."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Flags, Floats, Ints, Slots
from holoscope.numerics.kernels import kernel


class Ragged(NamedTuple):
    """Row i is `entries[starts[i]:starts[i + 1]]`."""

    starts: Ints
    entries: Slots

    def rows(self, rows: Ints) -> tuple[Ints, Slots]:
        """Return the entries of `rows`, each beside the position of its row in `rows`."""
        starts, positions = ranges(self.starts, rows)
        return np.repeat(np.arange(len(rows)), np.diff(starts)), self.entries[positions]

    def renumbered(self, rows: Ints, marks: Ints) -> tuple[Ints, Ints, Ints]:
        """Select `rows`, and number their entries as they first appear.

        Return the new starts, the new entries and the old entry of each number. `marks` holds -1
        for every possible entry, before and after, so the cost is that of the rows alone.
        """
        starts = offsets_of(self.starts[rows + 1] - self.starts[rows])
        entries, originals = np.empty(starts[-1], np.int64), np.empty(starts[-1], np.int64)
        return starts, entries, originals[: _renumber(self, rows, marks, entries, originals)]

    def transposed(self, columns: int) -> Ragged:
        starts = offsets_of(np.bincount(self.entries, minlength=columns))
        flipped = Ragged(starts, np.empty(len(self.entries), np.int32))
        _transpose(self, starts.copy(), flipped.entries)
        return flipped


def ranges(starts: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Select `rows` of a ragged array. Return their new starts and their entries' old positions."""
    return spans(starts[rows], starts[rows + 1])


def spans(firsts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Return the ragged array whose rows count from each of `firsts` up to each of `stops`."""
    starts = offsets_of(stops - firsts)
    return starts, np.repeat(firsts - starts[:-1], stops - firsts) + np.arange(starts[-1])


def offsets_of(lengths: Ints | Flags) -> Ints:
    """Return where each row of a ragged array starts, and where the last one stops."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


@kernel
def search_rows(starts: Ints, values: Floats, rows: Ints, needles: Floats) -> Ints:
    """Return, in each of some sorted rows, the position of the first value to reach a needle."""
    positions = np.empty(len(rows), np.int64)
    for index in range(len(rows)):
        low, high = starts[rows[index]], starts[rows[index] + 1]
        while low < high:
            middle = (low + high) // 2
            if values[middle] < needles[index]:
                low = middle + 1
            else:
                high = middle
        positions[index] = low
    return positions


@kernel
def _renumber(ragged: Ragged, rows: Ints, marks: Ints, entries: Ints, originals: Ints) -> int:
    filled = distinct = 0
    for row in rows:
        for position in range(ragged.starts[row], ragged.starts[row + 1]):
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
def _transpose(ragged: Ragged, cursors: Ints, entries: Slots) -> None:
    for row in range(len(ragged.starts) - 1):
        for position in range(ragged.starts[row], ragged.starts[row + 1]):
            column = ragged.entries[position]
            entries[cursors[column]] = row
            cursors[column] += 1
