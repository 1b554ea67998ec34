"""A visit's neighbours: the visits next to it on the same object, if they are near in time too."""

from __future__ import annotations

import numpy as np

from holoscope.meetings.context import Context
from holoscope.numerics.arrays import Bytes, Ints, Slots
from holoscope.numerics.kernels import kernel

REACH = 8
"""A visit has at most this many neighbours before it, and as many after it."""


def neighbours_of(context: Context, places: Slots) -> tuple[Slots, Slots]:
    """Return the first and the last place of each visit's neighbourhood, which includes itself."""
    counts = np.empty((2, len(context.visits.ticks)), np.uint8)
    _count(context.visits.offsets, context.visits.ticks, context.longest_gap, counts)
    return places - counts[0, places], places + counts[1, places]


@kernel
def _count(offsets: Ints, ticks: Slots, longest_gap: float, counts: Bytes) -> None:
    """Count each place's neighbours before it and after it. `counts` has the shape (2, places)."""
    for item in range(len(offsets) - 1):
        low = high = offsets[item]
        for place in range(offsets[item], offsets[item + 1]):
            low, stop = max(low, place - REACH), min(offsets[item + 1], place + REACH + 1)
            while ticks[place] - ticks[low] > longest_gap:
                low += 1
            while high < stop and ticks[high] - ticks[place] <= longest_gap:
                high += 1
            counts[0, place], counts[1, place] = place - low, high - 1 - place
