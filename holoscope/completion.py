"""Redraws a drafted ring on the raw events: its members' own periods, and everyone who came then.

An object's surges can blur an attack with a launch, or leave out its tail, and the surge graph has
no users who made only one hit. Once the members are known, their visits show the attack exactly.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from holoscope.arrays import Floats, Ints, Keys
from holoscope.clock import Clock
from holoscope.histories import Histories, activity_of, histories_of
from holoscope.membership import Membership
from holoscope.ragged import Ragged, starts_of
from holoscope.refinement import LEAST_SIZE, Refiner
from holoscope.scan import FEWEST_VISITORS, Scan, find_surges, widened
from holoscope.shards import Shards
from holoscope.surges import SurgeGraph, Surges
from holoscope.visits import Visits, visits_of


class Case(NamedTuple):
    """A ring in a graph of its own, whose surges are its attack periods and its near misses.

    Attributes:
        histories: The events of the graph's objects.
        owners: For each surge of the graph, the position of its object in `histories`.
    """

    graph: SurgeGraph
    ring: Membership
    histories: Histories
    owners: Ints

    @property
    def members(self) -> Keys:
        return self.graph.users[self.ring.members]


class _Periods(NamedTuple):
    objects: Keys
    starts: Floats
    ends: Floats


def completed(
    shards: Shards, clock: Clock, graph: SurgeGraph, drafts: list[Membership]
) -> list[Case]:
    """Return a case for each draft that holds up on the raw events."""
    if not drafts:
        return []
    members = [graph.users[draft.members] for draft in drafts]
    visits = visits_of(shards, np.unique(np.concatenate(members)))
    periods = [
        _periods(clock, visits, users, graph.surges.at(draft.surges), draft.hits)
        for draft, users in zip(drafts, members, strict=True)
    ]
    objects = np.unique(np.concatenate([part.objects for part in periods]))
    histories = histories_of(shards, objects)
    owners = [np.searchsorted(objects, part.objects) for part in periods]
    crowds = [_crowds(clock, histories, *pair) for pair in zip(periods, owners, strict=True)]
    users = np.unique(np.concatenate([visitors for _, visitors in crowds]))
    activity = activity_of(shards, users)

    cases = []
    for draft, (surges, visitors), owner in zip(drafts, crowds, owners, strict=True):
        keys, entries = np.unique(visitors, return_inverse=True)
        by_surge = Ragged(starts_of(surges.sizes), entries.astype(np.int32))
        active = activity[np.searchsorted(users, keys)]
        own = SurgeGraph(
            surges, keys, active, by_surge, by_surge.transposed(len(keys)), graph.visits
        )
        ring = _refined(own, graph.surges.at(draft.surges), graph.users[draft.members])
        if ring is not None and len(ring.members) >= FEWEST_VISITORS:
            cases.append(Case(own, ring, histories, owner))
    return cases


def _periods(
    clock: Clock, visits: Visits, members: Keys, drafted: Surges, hits: Floats
) -> _Periods:
    """Return the surges of the members' visits alone. Where there is none, the drafted ones stay."""
    numbers = np.sort(visits.of_users(members)[1])
    objects, times = visits.objects[numbers], visits.times[numbers]
    bounds = np.flatnonzero(np.diff(objects, prepend=-1, append=-1))
    counts, touched = np.diff(bounds), objects[bounds[:-1]]
    shares = counts / visits.visitors[touched]
    least = max(FEWEST_VISITORS, LEAST_SIZE * float(np.median(hits)))
    worthwhile = (counts >= least) | np.isin(visits.keys[touched], drafted.objects)

    scan, ticks = Scan.for_visits(int(counts.max(initial=0))), clock.ticks(times)
    found: list[tuple[int, int]] = []
    for index in np.flatnonzero(worthwhile).tolist():
        first, count, total = (
            int(bounds[index]),
            int(counts[index]),
            visits.visitors[touched[index]],
        )
        scan.ticks[:count] = ticks[first : first + count]
        surges = find_surges(clock.passed, scan, count, total)
        for surge in range(widened(clock.passed, scan, surges, count, total)):
            found.append((first + scan.firsts[surge], first + scan.stops[surge] - 1))
    firsts, lasts = np.array(found, np.int64).reshape(-1, 2).T
    # The first and the last member lie about one gap inside the true period.
    margins = (times[lasts] - times[firsts]) / (lasts - firsts)
    keys = visits.keys[objects[firsts]]
    kept = ~np.isin(drafted.objects, keys)
    periods = _Periods(
        np.append(keys, drafted.objects[kept]),
        np.append(times[firsts] - margins, drafted.starts[kept]),
        np.append(times[lasts] + margins, drafted.ends[kept]),
    )
    order = np.lexsort((periods.starts, periods.objects))
    return _Periods(*(column[order] for column in periods))


def _crowds(
    clock: Clock, histories: Histories, periods: _Periods, owners: Ints
) -> tuple[Surges, Keys]:
    """Return the periods as surges, drawn in to their first and last visit, and their visitors."""
    starts, ends = periods.starts.copy(), periods.ends.copy()
    crowds, totals = [], np.empty(len(owners))
    for low, high in pairwise(np.flatnonzero(np.diff(owners, prepend=-1, append=-1)).tolist()):
        edges = slice(*histories.starts[owners[low] : owners[low] + 2])
        new = ~histories.rows["repeat"][edges]
        times, users = histories.rows["time"][edges][new], histories.users[edges][new]
        firsts = np.searchsorted(times, starts[low:high])
        stops = np.searchsorted(times, ends[low:high], "right")
        stops[:-1] = np.minimum(stops[:-1], np.maximum(firsts[1:], firsts[:-1] + 1))
        starts[low:high], ends[low:high], totals[low:high] = (
            times[firsts],
            times[stops - 1],
            len(times),
        )
        crowds += [users[first:stop] for first, stop in zip(firsts, stops, strict=True)]
    sizes = np.array([len(crowd) for crowd in crowds])
    widths = clock.share(starts, ends)
    groups = np.cumsum(np.diff(owners, prepend=-1) != 0)
    quiet_visits = np.maximum(totals - np.bincount(groups, sizes)[groups], 0) + 1
    quiet_time = np.maximum(1 - np.bincount(groups, widths)[groups], 1e-9)
    expected = np.minimum(widths * quiet_visits / quiet_time, sizes)
    return Surges(periods.objects, starts, ends, sizes, expected), np.concatenate(crowds)


def _refined(graph: SurgeGraph, drafted: Surges, members: Keys) -> Membership | None:
    """Refine from the periods, on the drafted objects, in which the drafted members lead."""
    known = np.isin(graph.users, members)[graph.by_surge.entries]
    hits = np.diff(starts_of(known)[graph.by_surge.starts]).astype(np.float64)
    on_target = np.isin(graph.surges.objects, drafted.objects)
    core = np.flatnonzero(on_target & (hits > 0))
    free = np.ones(len(hits), np.bool_)
    return Refiner(graph).refine(core, hits[core], free, any_size=on_target)
