"""The graph in which rings are sought: who took part in which surge."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Flags, Floats, Ints, Keys, Slots
from holoscope.numerics.kernels import kernel
from holoscope.numerics.keys import repeated
from holoscope.numerics.ragged import Ragged, offsets_of, ranges
from holoscope.numerics.threads import over_objects
from holoscope.surges.audiences import shared_signatures, sharing_in
from holoscope.surges.ratios import PROMISING, burst, involvement
from holoscope.surges.scan import FEWEST_VISITORS, Scan, find_surges, width
from holoscope.surges.traffic import Traffic, tick_of
from holoscope.window.edges import Edges
from holoscope.window.histories import activity_of
from holoscope.window.shards import Shards
from holoscope.window.snapshot import OUTSIDE, Window


class Surges(NamedTuple):
    """Periods on objects, with both ends included.

    Attributes:
        sizes: The number of users who first visited the object in the period.
        expected: The number that the object's share of the traffic in quiet times predicts.
    """

    objects: Keys
    starts: Floats
    ends: Floats
    sizes: Ints
    expected: Floats

    @property
    def bursts(self) -> Floats:
        return burst(self.sizes, self.expected, self.ends - self.starts)

    def at(self, rows: Ints) -> Surges:
        return Surges._make(column[rows] for column in self)


class SurgeGraph(NamedTuple):
    """Surges in time order, and users in key order.

    Attributes:
        activity: The number of distinct objects of each user, in surges or not.
        visits: The sum of that over all users of the snapshot, in this graph or not.
    """

    surges: Surges
    users: Keys
    activity: Ints
    by_surge: Ragged
    by_user: Ragged
    visits: int


def surge_graph(shards: Shards, clock: Traffic, visits: int) -> SurgeGraph:
    """Return the graph of the users who are in two surges or more. The others link nothing."""
    try:
        found = shards.ask(_scan, clock, shared_signatures(shards))
        users = repeated(np.concatenate(found))
        parts = shards.ask(_links, users)
    finally:
        shards.ask(_forget)
    surges = Surges(*map(np.concatenate, zip(*(part[0] for part in parts), strict=True)))
    lengths, visitors = (np.concatenate([part[side] for part in parts]) for side in (1, 2))
    order = np.lexsort((surges.objects, surges.starts))
    starts, links = ranges(offsets_of(lengths), order)
    linked = np.bincount(visitors, minlength=len(users)) > 0
    users = users[linked]
    by_surge = Ragged(starts, (np.cumsum(linked, dtype=np.int32) - 1)[visitors[links]])
    activity = activity_of(shards, users)
    by_user = by_surge.transposed(len(users))
    return SurgeGraph(surges.at(order), users, activity, by_surge, by_user, visits)


class _Found(NamedTuple):
    """Surges of one shard, by slot, and their visitors one surge after the other."""

    objects: Ints
    starts: Floats
    ends: Floats
    sizes: Ints
    expected: Floats
    visitors: Slots


def _scan(window: Window, clock: Traffic, signatures: Keys) -> Keys:
    """Keep the shard's surges in its memo. Return their visitors: twice, if they are in several."""
    offsets = window.edges.offsets
    steady = sharing_in(window, signatures) | (clock.ticks_per_second == 0)

    def scan_range(first: int, stop: int) -> _Found:
        rows = int(offsets[stop] - offsets[first])
        most = rows // FEWEST_VISITORS  # pages that are not written to take no memory
        kinds = (np.int64, np.float64, np.float64, np.int64, np.float64)
        room = _Found._make([*(np.empty(most, kind) for kind in kinds), np.empty(rows, np.int32)])
        longest = int(np.diff(offsets[first : stop + 1]).max(initial=0))
        scan, visit_rows = Scan.for_visits(longest), np.empty(longest, np.int64)
        count, links = _scan_objects(
            window.edges, clock, steady[first:stop], first, scan, visit_rows, room
        )
        return _Found._make([*(column[:count] for column in room[:-1]), room.visitors[:links]])

    found = _Found(*map(np.concatenate, zip(*over_objects(scan_range, offsets), strict=True)))
    window.memo[__name__] = found
    counts = np.bincount(found.visitors, minlength=len(window.users))
    return np.repeat(window.users.keys, counts.clip(max=2))


def _links(window: Window, users: Keys) -> tuple[Surges, Ints, Slots]:
    found: _Found = window.memo[__name__]
    positions = window.positions(users)[found.visitors]
    linked = positions != OUTSIDE
    lengths = np.diff(offsets_of(linked)[offsets_of(found.sizes)])
    surges = Surges(window.objects.keys[found.objects], *found[1:-1])
    kept = (lengths > 1) & (involvement(lengths, surges.sizes) * surges.bursts > PROMISING)
    linked &= np.repeat(kept, found.sizes)
    return surges.at(np.flatnonzero(kept)), lengths[kept], positions[linked]


def _forget(window: Window) -> None:
    window.memo.pop(__name__, None)


@kernel
def _scan_objects(
    edges: Edges,
    clock: Traffic,
    steady: Flags,
    first: int,
    scan: Scan,
    visit_rows: Ints,
    out: _Found,
) -> tuple[int, int]:
    rows, count, links = edges.rows, 0, 0
    origin, rate, ticks = clock.origin, clock.ticks_per_second, len(clock.passed) - 1
    for item in range(first, first + len(steady)):
        if edges.offsets[item + 1] - edges.offsets[item] < FEWEST_VISITORS:
            continue
        visits = 0
        for row in range(edges.offsets[item], edges.offsets[item + 1]):
            if not rows[row]["repeat"]:
                visit_rows[visits] = row
                scan.ticks[visits] = tick_of(rows[row]["time"], origin, rate, ticks)
                visits += 1
        found = find_surges(clock.passed, scan, visits)
        if found == 0 and steady[item - first] and visits >= FEWEST_VISITORS:
            found, scan.firsts[0], scan.stops[0] = 1, 0, visits
        quiet_visits, quiet_time = visits + 1.0, 1.0
        for surge in range(found):
            low, high = scan.firsts[surge], scan.stops[surge]
            out.objects[count + surge], out.sizes[count + surge] = item, high - low
            out.starts[count + surge] = rows[visit_rows[low]]["time"]
            out.ends[count + surge] = rows[visit_rows[high - 1]]["time"]
            out.expected[count + surge] = width(clock.passed, scan.ticks, low, high)
            quiet_visits -= high - low
            quiet_time -= out.expected[count + surge]
            for visit in range(low, high):
                out.visitors[links] = rows[visit_rows[visit]]["user"]
                links += 1
        for surge in range(count, count + found):
            out.expected[surge] *= quiet_visits / max(quiet_time, 1e-9)
        count += found
    return count, links
