"""A scan statistic: the periods in which one object drew improbably many visitors.

By the null model an object keeps one share of the platform's traffic, so its visits are uniform on
the clock. The candidates are the clusters that form as ever wider gaps between visits are closed.
There are as few of them as visits, and one pass picks the best set that does not overlap.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Floats, Ints
from holoscope.numerics.kernels import kernel
from holoscope.surges.traffic import Traffic

FEWEST_VISITORS = 3

SURGE_COST = 4.0
"""The log likelihood ratio that a surge must keep after paying for its place in time."""


class Scan(NamedTuple):
    """Room to scan an object. The caller fills `ticks`; surge i is `ticks[firsts[i]:stops[i]]`."""

    ticks: Ints
    firsts: Ints
    stops: Ints
    open_firsts: Ints
    open_surges: Ints
    open_gaps: Floats
    open_gains: Floats

    @classmethod
    def for_visits(cls, most: int) -> Scan:
        whole = [np.empty(most + 1, np.int64) for _ in range(5)]
        return cls._make([*whole, np.empty(most + 1), np.empty(most + 1)])


def surges_in(clock: Traffic, times: Floats, bounds: Ints, objects: Ints) -> tuple[Ints, Ints]:
    """Return where in `times` each surge, with its tails, has its first and its last visit.

    Object v has the visits `times[bounds[v]:bounds[v + 1]]`. Only `objects` are scanned, each of
    which has FEWEST_VISITORS. For one without a surge, the answer is all its visits.
    """
    scan = Scan.for_visits(int(np.diff(bounds).max(initial=0)))
    found = np.empty((2, len(times) // FEWEST_VISITORS), np.int64)
    count = _scan_whole(clock.passed, clock.ticks(times), bounds, objects, scan, found)
    return found[0, :count], found[1, :count]


@kernel
def _scan_whole(
    passed: Floats, ticks: Ints, bounds: Ints, objects: Ints, scan: Scan, found: Ints
) -> int:
    count = 0
    for item in objects:
        first, visits = bounds[item], bounds[item + 1] - bounds[item]
        for visit in range(visits):
            scan.ticks[visit] = ticks[first + visit]
        surges = _widened(passed, scan, find_surges(passed, scan, visits), visits)
        if surges == 0:
            surges, scan.firsts[0], scan.stops[0] = 1, 0, visits
        for surge in range(surges):
            found[0, count] = first + scan.firsts[surge]
            found[1, count] = first + scan.stops[surge] - 1
            count += 1
    return count


@kernel
def width(passed: Floats, ticks: Ints, first: int, stop: int) -> float:
    """Return a run's share of the clock, with half a typical gap on either side."""
    inner = passed[ticks[stop - 1] + 1] - passed[ticks[first]]
    return float(min(1.0, inner * (stop - first) / max(1, stop - first - 1)))


@kernel
def _gain(inside: int, total: int, share: float) -> float:
    expected = total * share
    if inside < FEWEST_VISITORS or inside <= expected:
        return 0.0
    if (inside - expected) ** 2 < SURGE_COST * expected * (1 - share):  # bounds the ratio
        return 0.0
    ratio = inside * math.log(inside / expected)
    if inside < total:
        ratio += (total - inside) * math.log((total - inside) / (total - expected))
    return ratio + math.log(share) - SURGE_COST


@kernel
def _gap(passed: Floats, ticks: Ints, visit: int) -> float:
    """Return the clock time between a visit and the one before, from tick centre to tick centre."""
    before, after = ticks[visit - 1], ticks[visit]
    return float(passed[after] + passed[after + 1] - passed[before] - passed[before + 1]) / 2


@kernel
def find_surges(passed: Floats, scan: Scan, visits: int) -> int:
    """Find the surges among the first `visits` ticks. Return how many."""
    ticks = scan.ticks
    depth = found = first = 0
    while first < visits:
        stop = first + 1
        while stop < visits and ticks[stop] == ticks[first]:
            stop += 1
        next_gap = _gap(passed, ticks, stop) if stop < visits else np.inf
        gap = _gap(passed, ticks, first) if first else np.inf
        earlier, best = found, 0.0
        while True:
            gain = _gain(stop - first, visits, width(passed, ticks, first, stop))
            if gain > best:
                scan.firsts[earlier], scan.stops[earlier] = first, stop
                found, best = earlier + 1, gain
            if depth == 0 or gap > next_gap:
                break
            depth -= 1
            first, earlier = scan.open_firsts[depth], scan.open_surges[depth]
            gap, best = scan.open_gaps[depth], best + scan.open_gains[depth]
        scan.open_firsts[depth], scan.open_surges[depth] = first, earlier
        scan.open_gaps[depth], scan.open_gains[depth] = gap, best
        depth += 1
        first = stop
    return found


@kernel
def _widened(passed: Floats, scan: Scan, found: int, visits: int) -> int:
    """Give each surge its thin head and tail, and join those that meet. Return how many are left.

    A visit belongs to the tail while gaps are closer, on a log scale, to the surge's than to the
    quiet times'.
    """
    ticks, kept = scan.ticks, 0
    quiet_visits, quiet_time = visits + 1.0, 1.0
    for surge in range(found):
        quiet_visits -= scan.stops[surge] - scan.firsts[surge]
        quiet_time -= width(passed, ticks, scan.firsts[surge], scan.stops[surge])
    for surge in range(found):
        first, stop = scan.firsts[surge], scan.stops[surge]
        length = width(passed, ticks, first, stop)
        reach = math.sqrt(length / (stop - first) * max(quiet_time, 0.0) / quiet_visits)
        reach = min(reach, length)
        floor = scan.stops[kept - 1] if kept else 0
        while first >= max(floor, 1) and _gap(passed, ticks, first) < reach:
            first -= 1
        while stop < visits and _gap(passed, ticks, stop) < reach:
            stop += 1
        if first < floor:
            scan.stops[kept - 1] = max(floor, stop)
        else:
            scan.firsts[kept], scan.stops[kept] = first, stop
            kept += 1
    return kept
