"""Time measured in traffic, so that a platform's growth, rhythm and sales are no surges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.arrays import Floats, Ints, Records
from holoscope.kernels import kernel
from holoscope.overview import Overview
from holoscope.shards import Shards
from holoscope.window import Window

MOST_TICKS = 1 << 17
"""Twenty seconds a tick in a window of a month, and it fits in a processor's cache."""


class Clock(NamedTuple):
    """`passed[i]` is the share of all visits that came before tick i."""

    origin: float
    ticks_per_second: float
    passed: Floats

    def ticks(self, times: Floats) -> Ints:
        return ((times - self.origin) * self.ticks_per_second).astype(np.int64)

    def share(self, starts: Floats, ends: Floats) -> Floats:
        """Return the share of all visits that lies in each period, both ends included."""
        return self.passed[self.ticks(ends) + 1] - self.passed[self.ticks(starts)]


def clock_of(shards: Shards, overview: Overview) -> Clock:
    """Return the snapshot's clock. Without times, everything happens in its one tick."""
    if not overview.timed:
        return Clock(overview.first_time, 0.0, np.array([0.0, 1.0]))
    ticks = min(MOST_TICKS, overview.visits)
    rate = (ticks - 0.5) / (overview.last_time - overview.first_time)
    counts = np.sum(shards.ask(_traffic, overview.first_time, rate, ticks), axis=0)
    return Clock(overview.first_time, rate, np.append(0, np.cumsum(counts)) / overview.visits)


def _traffic(window: Window, origin: float, rate: float, ticks: int) -> Ints:
    counts = np.zeros(ticks, np.int64)
    _count(window.edges.rows, origin, rate, counts)
    return counts


@kernel
def _count(rows: Records, origin: float, rate: float, counts: Ints) -> None:
    for row in range(len(rows)):
        counts[int((rows[row]["time"] - origin) * rate)] += not rows[row]["repeat"]
