"""From a shaved core to a whole ring: fit its members, choose its surges again, and repeat."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Flags, Floats, Ints
from holoscope.numerics.index import numbered
from holoscope.numerics.kernels import kernel
from holoscope.numerics.medians import weighted_median
from holoscope.numerics.ragged import Ragged
from holoscope.numerics.sorting import ascending
from holoscope.search.communities import is_a_community
from holoscope.search.membership import Membership, fit_members, probability
from holoscope.search.popularity import COSTLY_VISITS, is_mere_popularity
from holoscope.surges.chance import members_share
from holoscope.surges.graph import SurgeGraph, Surges
from holoscope.surges.ratios import (
    INNOCENT,
    LEAST_INVOLVEMENT,
    LEAST_SIZE,
    MOST_BURST,
    PROMISING,
    at_launch,
    bystander_weight,
    focus,
    involvement,
)
from holoscope.window.traffic import spread_over

MOST_ROUNDS = 20
PATIENT_ROUNDS = 4
"""A group that is not promising is given up after this many rounds. A round counts once more
for each COSTLY_VISITS of its visitors: the more there are, the sooner the fit is sure."""

FEWEST_SURGES = 2
"""On one object, a ring and a crowd look the same."""

LEAST_RATIO = 1.5
"""The log likelihood ratio, against chance, below which members do not stand out in a surge."""

LEAST_LIKENESS = 1 / 8
"""A surge in which members are a minority joins only with this part of the ring's usual
involvement. Otherwise camouflage on a launch would make members of all its fans."""

UNLIKELY = -3.0
"""Users with lower log odds than this add nothing worth the walk over their links."""


class _Reach(NamedTuple):
    """The surges that a ring's members are in, how many in each, and which are the ring's own."""

    surges: Ints
    members: Floats
    own: Flags


class Refiner:
    """Refines rings in one graph. A call costs as much as the ring's links, not the graph's."""

    def __init__(self, graph: SurgeGraph) -> None:
        self.graph = graph
        self.user_marks = np.full(len(graph.users), -1, np.int32)
        self.surge_marks = np.full(len(graph.surges.sizes), -1, np.int32)
        self.tried = np.zeros(len(graph.surges.sizes), np.bool_)
        self.communities: list[Ints] = []
        self._members = np.zeros(len(graph.surges.sizes))
        self._middles = (graph.surges.starts + graph.surges.ends) / 2
        self._bounds = graph.traffic.bounds(graph.surges.starts, graph.surges.ends)
        self._bursts = graph.surges.bursts
        self._objects = numbered(graph.surges.objects)[1]
        self._totals = np.zeros(len(self._objects))

    def refine(self, surges: Ints, hits: Floats, free: Flags) -> Membership | None:
        """Return the ring that grows from `surges` through the `free` ones, if it is promising."""
        earlier = set()
        rounds = 0
        while rounds < MOST_ROUNDS:
            if len(surges) < FEWEST_SURGES or is_mere_popularity(self.graph, surges):
                return None
            earlier.add(surges.tobytes())
            self.tried[surges] = True
            ring = fit_members(self.graph, surges, hits, self.user_marks)
            if is_a_community(self.graph, ring):
                self.communities.append(ring.members)
                return None
            reach = self._reach(ring)
            rounds += 1 + len(ring.users) // COSTLY_VISITS
            if rounds >= PATIENT_ROUNDS and not self._promising(ring, reach):
                return None
            surges, hits = self._choose(ring, reach, free)
            if surges.tobytes() in earlier:
                break
        return ring if rounds >= PATIENT_ROUNDS or self._promising(ring, reach) else None

    def _promising(self, ring: Membership, reach: _Reach) -> bool:
        """Estimate the ratios of the score, as far as the graph shows them.

        It has no visits outside surges. For the members' visits during the attack it takes the more
        of two guesses: those in surges, and the hits plus an even spread of all their others.
        """
        graph, hits = self.graph, reach.members[reach.own].sum()
        periods = graph.surges.at(ring.surges)
        joint = graph.traffic.joint_share(periods.starts, periods.ends)
        in_surges = reach.members[periods.hold(self._middles[reach.surges])].sum()
        others = at_launch(self._bursts[ring.surges], periods.launches, ring.dedication)
        others *= focus(hits, max(in_surges, hits + ring.chance * graph.visits * joint))
        weight = bystander_weight(periods.launches, ring.other_hits)

        def holds_with(chance: Floats | float) -> bool:
            ratios = involvement(ring.confirmed, periods.sizes, chance, weight)
            involved = np.log(ratios / LEAST_INVOLVEMENT).sum() >= 0
            return bool(involved and np.log(ratios * others / PROMISING).sum() > 1)

        # The members' share at the time costs more to estimate, and is never the lower one.
        return holds_with(ring.chance) and holds_with(self._share_then(ring, reach, periods))

    def _share_then(self, ring: Membership, reach: _Reach, periods: Surges) -> Floats:
        """Estimate `members_share`, as if each surge's visits were spread evenly over it."""
        graph, bounds = self.graph, self._bounds[:, ring.surges]
        hits, targeted = (spread_over(bounds, bounds, n) for n in (ring.confirmed, periods.sizes))
        in_surges = spread_over(bounds, self._bounds[:, reach.surges], reach.members)
        members = np.maximum(in_surges, hits + ring.chance * graph.visits * (bounds[1] - bounds[0]))
        shares = members_share(periods, members, hits, targeted, graph.traffic, graph.visits)
        return shares.clip(min=ring.chance)

    def _reach(self, ring: Membership) -> _Reach:
        likely = ring.log_odds > UNLIKELY
        room = np.empty(len(self._members), np.int64)
        rows, log_odds = (
            self.graph.links.by_user.selected(ring.users[likely]),
            ring.log_odds[likely],
        )
        reached = room[: _count_members(rows, log_odds, self._members, room)]
        telling = reached[self._members[reached] > 1.5]  # one member alone shows nothing
        surges = ascending(telling, len(room))
        members, self._members[reached] = self._members[surges], 0
        places = np.searchsorted(ring.surges, surges).clip(max=len(ring.surges) - 1)
        own = ring.surges[places] == surges
        members[own] = ring.confirmed[places[own]]
        return _Reach(surges, members, own)

    def _choose(self, ring: Membership, reach: _Reach, free: Flags) -> tuple[Ints, Floats]:
        """Return the surges that resemble the ring's best ones, and a guess of its hits on them.

        Without that likeness, a ring snowballs into its camouflage and then into the power users.
        """
        reached, members, own = reach
        sizes = self.graph.surges.sizes[reached]
        ratios = np.empty(len(reached))
        _fill_ratios(members, sizes, ring.chance, ratios)
        ratios *= free[reached]
        own = own & (ratios > LEAST_RATIO)
        if not own.any():
            return reached[own], members[own]
        involvements = involvement(members, sizes, ring.chance)
        products = involvements * self._bursts[reached]
        weights = products[own].clip(max=MOST_BURST)

        # Of many surges, some hold members by luck: the best one does by a ratio of their number.
        luck = min(math.log(len(free)), weighted_median(ratios[own], weights) / 4)
        typical = weighted_median(products[own], weights)
        chosen = (ratios > max(luck, LEAST_RATIO)) & (products > min(math.sqrt(typical), INNOCENT))
        usual = weighted_median(involvements[own], weights)
        chosen &= involvements > min(LEAST_LIKENESS * usual, LEAST_INVOLVEMENT)
        excess = (members - sizes * ring.chance) / (1 - ring.chance)
        objects = self._objects[reached]
        np.add.at(self._totals, objects[chosen], excess[chosen])
        totals, self._totals[objects[chosen]] = self._totals[objects], 0
        chosen &= totals > LEAST_SIZE * weighted_median(totals[own], weights)
        return reached[chosen], np.minimum(excess / ring.seen, sizes)[chosen]


@kernel
def _count_members(by_user: Ragged, log_odds: Floats, members: Floats, reached: Ints) -> int:
    """Add each user's probability to the `members` of its surges. List those, and count them."""
    (offsets, surges), count = by_user, 0
    for user in range(len(log_odds)):
        belief = probability(log_odds[user])
        for link in range(offsets[user], offsets[user + 1]):
            surge = surges[link]
            if members[surge] == 0:
                reached[count] = surge
                count += 1
            members[surge] += belief
    return count


@kernel
def likelihood_ratio(hits: float, size: float, chance: float) -> float:
    """Return the binomial log likelihood ratio of `hits` in `size`, if they exceed `chance`."""
    if hits <= size * chance:
        return 0.0
    ratio = hits * math.log(hits / (size * chance))
    if hits < size:
        ratio += (size - hits) * math.log((size - hits) / (size * (1 - chance)))
    return ratio


@kernel
def _fill_ratios(hits: Floats, sizes: Ints, chance: float, ratios: Floats) -> None:
    for surge in range(len(hits)):
        ratios[surge] = likelihood_ratio(hits[surge], float(sizes[surge]), chance)
