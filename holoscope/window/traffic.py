"""Time measured in traffic, so that a platform's growth, rhythm and sales are no surges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Floats, Ints
from holoscope.numerics.kernels import kernel
from holoscope.numerics.ragged import offsets_of
from holoscope.numerics.threads import over_objects
from holoscope.window.edges import Edges
from holoscope.window.overview import Overview
from holoscope.window.shards import Shards
from holoscope.window.snapshot import Window

MOST_TICKS = 1 << 17
"""Twenty seconds a tick in a window of a month, and it fits in a processor's cache."""

STRAYS = 0.001
LEAST_USED = 1 / 4
"""If all but this share of the visits lie in less than this part of the clock, it is set again to
span those alone. A few wrong dates would otherwise make every tick coarse."""

FLOOD = 10.0
"""A tick with this many times the traffic of an average busy one may be an attack's own doing."""


class Traffic(NamedTuple):
    """`passed[i]` is the share of all visits that came before tick i."""

    origin: float
    ticks_per_second: float
    passed: Floats

    def ticks(self, times: Floats) -> Ints:
        """Return the tick of each time, as `tick_of` does."""
        ticks = (times - self.origin) * self.ticks_per_second
        return ticks.clip(0, len(self.passed) - 2).astype(np.int64)

    def share(self, starts: Floats, ends: Floats) -> Floats:
        """Return the share of all visits that lies in each period, both ends included."""
        return self.passed[self.ticks(ends) + 1] - self.passed[self.ticks(starts)]

    def without_floods(self) -> Traffic:
        """Return a clock that a ring cannot speed up, hiding its surges, by flooding the log."""
        shares = np.diff(self.passed)
        passed = np.append(0, np.cumsum(shares.clip(max=FLOOD / np.count_nonzero(shares))))
        return self._replace(passed=passed / passed[-1])


def traffic_of(shards: Shards, overview: Overview) -> Traffic:
    """Return the snapshot's clock. Without times, everything happens in its one tick."""
    if not overview.timed:
        return Traffic(overview.first_time, 0.0, np.array([0.0, 1.0]))
    ticks = min(MOST_TICKS, overview.visits)
    start, end = overview.first_time, overview.last_time
    for _ in range(3):
        rate = (ticks - 0.5) / (end - start)
        counts = np.sum(shards.ask(_traffic, start, rate, ticks), axis=0)
        clock = Traffic(start, rate, offsets_of(counts) / overview.visits)
        first, stop = np.searchsorted(clock.passed, [STRAYS, 1 - STRAYS]).tolist()
        start, end = start + (first - 1) / rate, start + stop / rate
        if stop - first >= LEAST_USED * ticks or end - start < 1:
            break
    return clock


def _traffic(window: Window, origin: float, rate: float, ticks: int) -> Ints:
    def count(first: int, stop: int) -> Ints:
        counts = np.zeros(ticks, np.int64)
        _count(window.edges, first, stop, origin, rate, counts)
        return counts

    total: Ints = np.sum(over_objects(count, window.edges.offsets), axis=0)
    return total


@kernel
def tick_of(time: float, origin: float, rate: float, ticks: int) -> int:
    return int(min(max((time - origin) * rate, 0.0), ticks - 1.0))


@kernel
def _count(edges: Edges, first: int, stop: int, origin: float, rate: float, counts: Ints) -> None:
    for row in range(edges.offsets[first], edges.offsets[stop]):
        edge = edges.rows[row]
        counts[tick_of(edge["time"], origin, rate, len(counts))] += edge["visit"]
