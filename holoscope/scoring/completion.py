"""Redraws a drafted ring on the raw events: its members' own periods, and everyone who came then.

An object's surges can blur an attack with a launch, or leave out its tail, and the surge graph has
no users who made only one hit. Once the members are known, their visits show the attack exactly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Flags, Floats, Ints, Keys
from holoscope.numerics.ragged import Ragged, offsets_of, search_rows, spans
from holoscope.scoring.periods import Periods, periods_of
from holoscope.search.candidates import Candidate
from holoscope.search.membership import Membership
from holoscope.search.refinement import Refiner
from holoscope.surges.graph import SurgeGraph, Surges
from holoscope.surges.scan import FEWEST_VISITORS
from holoscope.surges.traffic import Traffic
from holoscope.window.histories import Histories, activity_of, histories_of
from holoscope.window.overview import Overview
from holoscope.window.shards import Shards
from holoscope.window.visits import visits_of

CROWDED_LIFT = 4.0
CROWDED_SIZE = 1 / 2
"""Amid bystanders, a ring has struck if its share of the object's visitors is this many times its
share of the platform's, and it made this part of its usual hits."""


class Case(NamedTuple):
    """A ring in a graph of its own, whose surges are its attack periods and its near misses.

    Attributes:
        histories: The events of the graph's objects.
        owners: For each surge of the graph, the position of its object in `histories`.
        attacks: The ring's surges, and those where it clearly struck amid a crowd of bystanders.
    """

    graph: SurgeGraph
    ring: Membership
    histories: Histories
    owners: Ints
    attacks: Ints

    @property
    def members(self) -> Keys:
        return self.graph.users[self.ring.members]


class _FirstVisits(NamedTuple):
    starts: Ints
    times: Floats
    users: Keys


def completed(
    shards: Shards, overview: Overview, clock: Traffic, candidates: list[Candidate]
) -> list[Case]:
    """Return a case for each candidate that holds up on the raw events."""
    if not candidates:
        return []
    visits = visits_of(
        shards, np.unique(np.concatenate([candidate.members for candidate in candidates]))
    )
    periods = [periods_of(candidate, visits, clock, overview.events) for candidate in candidates]
    objects = np.unique(np.concatenate([part.objects for part in periods]))
    histories = histories_of(shards, objects)
    new = ~histories.rows["repeat"]
    first_visits = _FirstVisits(
        offsets_of(new)[histories.starts], histories.rows["time"][new], histories.users[new]
    )
    owners = [np.searchsorted(objects, part.objects) for part in periods]
    crowds = [_crowds(clock, first_visits, *pair) for pair in zip(periods, owners, strict=True)]
    users = np.unique(np.concatenate([visitors for _, visitors in crowds]))
    activity = activity_of(shards, users)

    cases = []
    for candidate, (surges, visitors), owner, part in zip(
        candidates, crowds, owners, periods, strict=True
    ):
        keys, entries = np.unique(visitors, return_inverse=True)
        by_surge = Ragged(offsets_of(surges.sizes), entries.astype(np.int32))
        by_user, active = by_surge.transposed(len(keys)), activity[np.searchsorted(users, keys)]
        graph = SurgeGraph(surges, keys, active, by_surge, by_user, overview.visits)
        ring = _refined(graph, candidate)
        if ring is not None and len(ring.members) >= FEWEST_VISITORS:
            attacks = np.union1d(ring.surges, _crowded(graph, ring, part.traffic, clock))
            cases.append(Case(graph, ring, histories, owner, attacks))
    return cases


def _crowds(
    clock: Traffic, visits: _FirstVisits, periods: Periods, owners: Ints
) -> tuple[Surges, Keys]:
    """Return the periods as surges, drawn in to their first and last visit, and their visitors."""
    firsts = search_rows(visits.starts, visits.times, owners, periods.starts)
    stops = search_rows(visits.starts, visits.times, owners, np.nextafter(periods.ends, np.inf))
    starts, ends, sizes = visits.times[firsts], visits.times[stops - 1], stops - firsts
    widths = clock.share(starts, ends)
    groups = np.cumsum(np.diff(owners, prepend=-1) != 0)
    totals = visits.starts[owners + 1] - visits.starts[owners]
    quiet_visits = totals - np.bincount(groups, sizes)[groups] + 1
    quiet_time = np.maximum(1 - np.bincount(groups, widths)[groups], 1e-9)
    expected = np.minimum(widths * quiet_visits / quiet_time, sizes)
    visitors = visits.users[spans(firsts, stops)[1]]
    return Surges(periods.objects, starts, ends, sizes, expected), visitors


def _hits(graph: SurgeGraph, members: Flags) -> Ints:
    return np.diff(offsets_of(members[graph.by_surge.entries])[graph.by_surge.starts])


def _refined(graph: SurgeGraph, candidate: Candidate) -> Membership | None:
    """Refine from the periods on the drafted objects."""
    hits = _hits(graph, np.isin(graph.users, candidate.members)).astype(np.float64)
    core = np.flatnonzero(np.isin(graph.surges.objects, candidate.objects))
    refiner = Refiner(graph)
    ring = refiner.refine(core, hits[core], free=np.ones(len(hits), np.bool_))
    return ring if ring is not None and refiner.holds(ring) else None


def _crowded(graph: SurgeGraph, ring: Membership, traffic: Ints, clock: Traffic) -> Ints:
    """Return the periods in which members came as they came to the targets, bystanders or not."""
    surges, members = graph.surges, np.zeros(len(graph.users), np.bool_)
    members[ring.members] = True
    hits = _hits(graph, members)
    platform_shares = traffic / (clock.share(surges.starts, surges.ends) * graph.visits)
    chosen = hits >= CROWDED_LIFT * platform_shares * surges.sizes
    return np.flatnonzero(chosen & (hits >= CROWDED_SIZE * np.median(ring.hits)))
