"""Redraws a drafted ring on the raw events: its members' own periods, and everyone who came then.

An object's surges can blur an attack with a launch, or leave out its tail, and the surge graph has
no users who made only one hit. Once the members are known, their visits show the attack exactly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.arrays import Floats, Ints, Keys
from holoscope.clock import Clock
from holoscope.histories import Histories, activity_of, histories_of
from holoscope.membership import Membership
from holoscope.overview import Overview
from holoscope.ragged import Ragged, search_rows, spans, starts_of
from holoscope.refinement import LEAST_SIZE, Refiner
from holoscope.scan import FEWEST_VISITORS, SURGE_COST, surges_in
from holoscope.shards import Shards
from holoscope.surges import SurgeGraph, Surges
from holoscope.visits import Visits, visits_of

LEAST_LIFT = 2.0
"""Members who come this many times as often as its popularity predicts have chosen an object."""


class Case(NamedTuple):
    """A ring in a graph of its own, whose surges are its attack periods and its near misses.

    Attributes:
        histories: The events of the graph's objects.
        owners: For each surge of the graph, the position of its object in `histories`.
        attacks: The ring's surges, and those where it clearly struck amid a crowd of outsiders.
    """

    graph: SurgeGraph
    ring: Membership
    histories: Histories
    owners: Ints
    attacks: Ints

    @property
    def members(self) -> Keys:
        return self.graph.users[self.ring.members]


class _Periods(NamedTuple):
    objects: Keys
    starts: Floats
    ends: Floats
    traffic: Ints  # the members' visits in the period, to any object


def completed(
    shards: Shards, overview: Overview, clock: Clock, graph: SurgeGraph, drafts: list[Membership]
) -> list[Case]:
    """Return a case for each draft that holds up on the raw events."""
    if not drafts:
        return []
    members = [graph.users[draft.members] for draft in drafts]
    visits = visits_of(shards, np.unique(np.concatenate(members)))
    periods = [
        _periods(overview, clock, visits, users, graph.surges.objects[draft.surges], draft.hits)
        for draft, users in zip(drafts, members, strict=True)
    ]
    objects = np.unique(np.concatenate([part.objects for part in periods]))
    histories = histories_of(shards, objects)
    owners = [np.searchsorted(objects, part.objects) for part in periods]
    first_visits = histories.without_repeats()
    crowds = [_crowds(clock, first_visits, *pair) for pair in zip(periods, owners, strict=True)]
    users = np.unique(np.concatenate([visitors for _, visitors in crowds]))
    activity = activity_of(shards, users)

    cases = []
    for draft, (surges, visitors), owner, part in zip(drafts, crowds, owners, periods, strict=True):
        keys, entries = np.unique(visitors, return_inverse=True)
        by_surge = Ragged(starts_of(surges.sizes), entries.astype(np.int32))
        active = activity[np.searchsorted(users, keys)]
        own = SurgeGraph(
            surges, keys, active, by_surge, by_surge.transposed(len(keys)), graph.visits
        )
        ring = _refined(own, graph.surges.objects[draft.surges], graph.users[draft.members])
        if ring is not None and len(ring.members) >= FEWEST_VISITORS:
            attacks = np.union1d(ring.surges, _crowded(own, ring, part.traffic, clock))
            cases.append(Case(own, ring, histories, owner, attacks))
    return cases


def _periods(
    overview: Overview, clock: Clock, visits: Visits, members: Keys, drafted: Keys, hits: Floats
) -> _Periods:
    """Return the surges of the members' visits alone, by object and time, camouflage left out."""
    numbers = visits.of_users(members)
    objects, times, events = visits.objects[numbers], visits.times[numbers], visits.events[numbers]
    bounds = np.flatnonzero(np.diff(objects, prepend=-1, append=-1))
    touched = objects[bounds[:-1]]
    known = np.isin(visits.keys[touched], drafted)
    least = np.maximum(FEWEST_VISITORS, ~known * LEAST_SIZE * np.median(hits))
    firsts, lasts = surges_in(clock, times, bounds, np.flatnonzero(np.diff(bounds) >= least))
    rows, counts = np.searchsorted(touched, objects[firsts]), lasts - firsts + 1
    # The first and the last member lie about one gap inside the true period.
    margins = (times[lasts] - times[firsts]) / (counts - 1)
    starts, ends, in_order = times[firsts] - margins, times[lasts] + margins, np.sort(times)
    traffic = np.searchsorted(in_order, ends, "right") - np.searchsorted(in_order, starts)

    others = visits.totals[touched] - np.diff(starts_of(events)[bounds])
    by_popularity = traffic * (others[rows] + 1) / (overview.events - events.sum() + 1)
    surprise = counts * np.log(counts / by_popularity) - counts + by_popularity
    chosen = (counts >= LEAST_LIFT * by_popularity) & (
        known[rows] | (surprise > np.log(len(touched)) + SURGE_COST)
    )
    periods = visits.keys[objects[firsts]], starts, ends, traffic
    return _Periods(*(column[chosen] for column in periods))


def _crowds(
    clock: Clock, visits: Histories, periods: _Periods, owners: Ints
) -> tuple[Surges, Keys]:
    """Return the periods as surges, drawn in to their first and last visit, and their visitors."""
    times = np.ascontiguousarray(visits.rows["time"])
    firsts = search_rows(visits.starts, times, owners, periods.starts)
    stops = search_rows(visits.starts, times, owners, np.nextafter(periods.ends, np.inf))
    # Two periods' margins may overlap. The visits that they share go to the later one.
    stops[:-1] = np.minimum(stops[:-1], np.maximum(firsts[1:], firsts[:-1] + 1))
    starts, ends, sizes = times[firsts], times[stops - 1], stops - firsts
    widths = clock.share(starts, ends)
    groups = np.cumsum(np.diff(owners, prepend=-1) != 0)
    totals = visits.starts[owners + 1] - visits.starts[owners]
    quiet_visits = np.maximum(totals - np.bincount(groups, sizes)[groups], 0) + 1
    quiet_time = np.maximum(1 - np.bincount(groups, widths)[groups], 1e-9)
    expected = np.minimum(widths * quiet_visits / quiet_time, sizes)
    visitors = visits.users[spans(firsts, stops)[1]]
    return Surges(periods.objects, starts, ends, sizes, expected), visitors


def _refined(graph: SurgeGraph, drafted: Keys, members: Keys) -> Membership | None:
    """Refine from the periods, on the drafted objects, in which the drafted members lead."""
    known = np.isin(graph.users, members)[graph.by_surge.entries]
    hits = np.diff(starts_of(known)[graph.by_surge.starts]).astype(np.float64)
    on_target = np.isin(graph.surges.objects, drafted)
    core = np.flatnonzero(on_target & (hits > 0))
    free = np.ones(len(hits), np.bool_)
    refiner = Refiner(graph)
    ring = refiner.refine(core, hits[core], free)
    return ring if ring is not None and refiner.holds(ring) else None


def _crowded(graph: SurgeGraph, ring: Membership, traffic: Ints, clock: Clock) -> Ints:
    """Return the periods in which members came as they came to the targets, outsiders or not."""
    surges, inside = graph.surges, np.zeros(len(graph.users), np.bool_)
    inside[ring.members] = True
    hits = np.diff(starts_of(inside[graph.by_surge.entries])[graph.by_surge.starts])
    share_then = surges.sizes / (clock.share(surges.starts, surges.ends) * graph.visits)
    chosen = hits >= 2 * LEAST_LIFT * traffic * share_then
    return np.flatnonzero(chosen & (hits >= 2 * LEAST_SIZE * np.median(ring.hits)))
