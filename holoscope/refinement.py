"""From a shaved core to a whole ring: fit its members, choose its surges again, and repeat."""

from __future__ import annotations

import math

import numpy as np

from holoscope.arrays import Flags, Floats, Ints
from holoscope.kernels import kernel
from holoscope.membership import Membership, fit_members, probability
from holoscope.surges import SurgeGraph

MOST_ROUNDS = 8

FEWEST_SURGES = 2
"""On one object, a ring and a crowd look the same."""

LEAST_RATIO = 3.0
"""The log likelihood ratio, against chance, below which members do not stand out in a surge."""

LEAST_SHARE = 1 / 2
LEAST_SIZE = 1 / 4
"""A surge joins if the members' share of it, and their number, reach these parts of the typical
surge's. Without that, a ring snowballs into its camouflage and then into the power users."""


class Refiner:
    """Refines rings in one graph. A call costs as much as the ring's links, not the graph's."""

    def __init__(self, graph: SurgeGraph) -> None:
        self.graph = graph
        self.user_marks = np.full(len(graph.users), -1)
        self.surge_marks = np.full(len(graph.surges.sizes), -1)

    def fit(self, surges: Ints, hits: Floats) -> Membership:
        return fit_members(self.graph, surges, hits, self.user_marks)

    def refine(
        self, surges: Ints, hits: Floats, free: Flags, any_size: Flags | None = None
    ) -> Membership | None:
        """Return the ring that grows from `surges` through the `free` ones, or None if it melts.

        Surges marked in `any_size` need not be as large as the rest.
        """
        for _ in range(MOST_ROUNDS):
            if len(surges) < FEWEST_SURGES:
                return None
            ring = self.fit(surges, hits)
            surges, hits = self._choose(ring, free, any_size)
            if np.array_equal(surges, ring.surges):
                break
        return ring

    def _choose(self, ring: Membership, free: Flags, any_size: Flags | None) -> tuple[Ints, Floats]:
        likely = ring.log_odds > -3
        starts, entries, reached = self.graph.by_user.renumbered(
            ring.users[likely], self.surge_marks
        )
        order = np.argsort(reached)
        members = _members_in(starts, entries, ring.log_odds[likely], len(reached))[order]
        reached = reached[order]
        own = np.searchsorted(reached, ring.surges).clip(max=max(len(reached) - 1, 0))
        if len(reached) == 0:
            return reached, members
        found = reached[own] == ring.surges
        own = own[found]
        members[own] = ring.confirmed[found]

        sizes = self.graph.surges.sizes[reached]
        ratios = likelihood_ratios(members, sizes, ring.chance) * free[reached]
        own = own[ratios[own] > LEAST_RATIO]
        if len(own) == 0:
            return own, members[own]
        shares = (members / sizes - ring.chance) / (1 - ring.chance)
        excess = shares * sizes
        large = excess > LEAST_SIZE * _typical(excess[own], ratios[own])
        if any_size is not None:
            large |= any_size[reached]
        # Of many surges, some hold members by luck: the best one does by a ratio of their number.
        luck = min(math.log(len(free)), _typical(ratios[own], ratios[own]) / 2)
        chosen = large & (ratios > max(luck, LEAST_RATIO))
        chosen &= shares > LEAST_SHARE * _typical(shares[own], ratios[own])
        return reached[chosen], np.minimum(excess / max(ring.seen, 0.3), sizes)[chosen]


def _typical(values: Floats, weights: Floats) -> float:
    """Return the weighted median."""
    order = np.argsort(values, kind="stable")
    passed = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(passed, passed[-1] / 2)]])


@kernel
def _members_in(starts: Ints, surges: Ints, log_odds: Floats, count: int) -> Floats:
    members = np.empty(count)
    for surge in range(count):
        members[surge] = 0.0
    for user in range(len(log_odds)):
        belief = probability(log_odds[user])
        for link in range(starts[user], starts[user + 1]):
            members[surges[link]] += belief
    return members


@kernel
def likelihood_ratio(hits: float, size: float, chance: float) -> float:
    """Return the binomial log likelihood ratio of `hits` in `size`, or 0 if `chance` explains it."""
    if hits <= size * chance:
        return 0.0
    ratio = hits * math.log(hits / (size * chance))
    if hits < size:
        ratio += (size - hits) * math.log((size - hits) / (size * (1 - chance)))
    return ratio


@kernel
def likelihood_ratios(hits: Floats, sizes: Ints, chance: float) -> Floats:
    ratios = np.empty(len(hits))
    for surge in range(len(hits)):
        ratios[surge] = likelihood_ratio(hits[surge], float(sizes[surge]), chance)
    return ratios
