"""Redraws a candidate on the raw events: its members' own periods, and everyone who came then.

An object's surges can blur an attack with a launch, or leave out its tail, and the surge graph has
no users who made only one hit. Once the members are known, their visits show the attack exactly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Flags, Floats, Ints, Keys, Records, Slots
from holoscope.numerics.index import among, numbered
from holoscope.numerics.kernels import kernel
from holoscope.numerics.ragged import Ragged, counts_in, offsets_of, ranges, spans
from holoscope.numerics.sorting import distinct
from holoscope.numerics.threads import over_rings
from holoscope.scoring.periods import Periods, periods_of
from holoscope.search.candidates import Candidate
from holoscope.search.membership import Membership
from holoscope.search.refinement import Refiner
from holoscope.surges.graph import SurgeGraph, Surges
from holoscope.surges.links import Links
from holoscope.window.histories import Histories, activity_of, histories_of
from holoscope.window.overview import Overview
from holoscope.window.scan import FEWEST_VISITORS
from holoscope.window.shards import Shards
from holoscope.window.surges import is_launch
from holoscope.window.traffic import Traffic
from holoscope.window.visits import Visits

CROWDED_LIFT = 4.0
CROWDED_SIZE = 1 / 2
"""Amid bystanders, a ring has struck if its share of the object's visitors is this many times its
share of the platform's, and it made this part of its usual hits."""


class RedrawnCandidate(NamedTuple):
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


class _Visits(NamedTuple):
    """The visits among some histories. `rows` are their positions there."""

    offsets: Ints
    rows: Ints
    times: Floats


def completed(
    shards: Shards,
    overview: Overview,
    traffic: Traffic,
    candidates: list[Candidate],
    visits: Visits,
) -> list[RedrawnCandidate]:
    """Redraw each candidate that holds up on the raw events, given its `visits`."""
    size = len(visits.times)  # The work on a candidate grows with its members' visits.
    periods = over_rings(
        lambda candidate: periods_of(candidate, visits, traffic, overview.events), candidates, size
    )
    objects = distinct(*(part.objects for part in periods))
    histories = histories_of(shards, objects)
    rows = np.flatnonzero(histories.rows["visit"])
    everyone = _Visits(rows.searchsorted(histories.offsets), rows, histories.rows["time"][rows])
    crowds = over_rings(
        lambda part: _crowds(traffic, histories, everyone, part, objects), periods, size
    )
    users = distinct(*(crowd.users for crowd in crowds))
    activity = activity_of(shards, users)

    def redrawn(number: int) -> RedrawnCandidate | None:
        surges, keys, entries, member_visits = crowds[number]
        by_surge = Ragged(offsets_of(surges.sizes), entries)
        by_user, active = by_surge.transposed(len(keys)), activity[np.searchsorted(users, keys)]
        links = Links.whole(active, by_user, by_surge)
        graph = SurgeGraph(surges, keys, active, links, overview.visits, traffic)
        candidate = candidates[number]
        ring = _refined(graph, candidate, _hits(by_surge, among(keys, candidate.members)))
        if ring is None or len(ring.members) < FEWEST_VISITORS:
            return None
        hits = _hits(by_surge, np.bincount(ring.members, minlength=len(keys)) > 0)
        attacks = np.union1d(ring.surges, _crowded(graph, ring, hits, member_visits, traffic))
        owners = np.searchsorted(objects, surges.objects)
        return RedrawnCandidate(graph, ring, histories, owners, attacks)

    return list(filter(None, over_rings(redrawn, range(len(candidates)), size)))


class _Crowds(NamedTuple):
    """Some periods, and their `visitors` one period after the other, as positions in `users`."""

    surges: Surges
    users: Keys
    visitors: Slots
    member_visits: Ints


def _crowds(
    traffic: Traffic, histories: Histories, visits: _Visits, periods: Periods, objects: Keys
) -> _Crowds:
    """Return the periods as surges, drawn in to their first and last visit, and their visitors.

    A user counts once on an object, in the sharpest period that has them. So a class that meets
    every week is no stronger than on its first day, and a look beforehand hides nothing.
    """
    owners = np.searchsorted(objects, periods.objects)
    firsts, stops = Ragged(visits.offsets, visits.times).within(
        owners, periods.starts, periods.ends
    )
    starts, ends, counts = visits.times[firsts], visits.times[stops - 1], stops - firsts
    widths = traffic.share(starts, ends)
    groups = np.cumsum(np.diff(owners, prepend=-1) != 0)
    totals = visits.offsets[owners + 1] - visits.offsets[owners]
    quiet_visits = totals - np.bincount(groups, counts)[groups] + 1
    quiet_time = np.maximum(1 - np.bincount(groups, widths)[groups], 1e-9)

    offsets, places = spans(firsts, stops)
    rows = visits.rows[places]
    users, visitors = numbered(histories.users[rows])
    counted = np.ones(len(rows), np.bool_)
    if histories.rows["repeat"][rows].any():
        period_offsets, sharpest_first = ranges(offsets, np.lexsort((widths / counts, groups)))
        object_offsets = period_offsets[np.flatnonzero(np.diff(groups, prepend=-1, append=-1))]
        firsts_there = Ragged(object_offsets, visitors[sharpest_first]).firsts(len(users))
        counted[sharpest_first] = firsts_there == np.arange(len(rows))
    sizes = counts_in(offsets, counted)
    expected = np.minimum(widths * quiet_visits / quiet_time, sizes)
    launches = np.empty(len(owners), np.bool_)
    _mark_launches(histories.rows, histories.offsets[owners], visits.rows[firsts], counts, launches)
    kept = np.flatnonzero(sizes)
    surges = Surges(periods.objects, starts, ends, sizes, expected, launches).at(kept)
    return _Crowds(surges, users, visitors[counted], periods.member_visits[kept])


@kernel
def _mark_launches(
    rows: Records, births: Ints, firsts: Ints, counts: Ints, launches: Flags
) -> None:
    for period in range(len(launches)):
        born = births[period]
        launches[period] = is_launch(rows[born:], firsts[period] - born, counts[period])


def _hits(by_surge: Ragged, ours: Flags) -> Ints:
    return counts_in(by_surge.offsets, ours[by_surge.entries])


def _refined(graph: SurgeGraph, candidate: Candidate, hits: Ints) -> Membership | None:
    """Refine from the periods on the candidate's objects. Its members made `hits` in each."""
    core = np.flatnonzero(np.isin(graph.surges.objects, candidate.objects))
    free = np.ones(len(hits), np.bool_)
    return Refiner(graph).refine(core, hits[core].astype(np.float64), free)


def _crowded(
    graph: SurgeGraph, ring: Membership, hits: Ints, member_visits: Ints, traffic: Traffic
) -> Ints:
    """Return the periods in which members came as they came to the targets, bystanders or not."""
    surges = graph.surges
    platform_shares = member_visits / (traffic.share(surges.starts, surges.ends) * graph.visits)
    chosen = hits >= CROWDED_LIFT * platform_shares * surges.sizes
    return np.flatnonzero(chosen & (hits >= CROWDED_SIZE * np.median(ring.hits)))
