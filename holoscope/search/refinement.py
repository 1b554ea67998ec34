"""From a shaved core to a whole ring: fit its members, choose its surges again, and repeat."""

from __future__ import annotations

import math

import numpy as np

from holoscope.numerics.arrays import Flags, Floats, Ints
from holoscope.numerics.kernels import kernel
from holoscope.numerics.medians import weighted_median
from holoscope.search.membership import Membership, fit_members, probability
from holoscope.surges.graph import SurgeGraph
from holoscope.surges.ratios import (
    INNOCENT,
    LEAST_SIZE,
    MOST_BURST,
    PROMISING,
    at_launch,
    bystander_weights,
    involvement,
)

MOST_ROUNDS = 20
PATIENT_ROUNDS = 4
"""A group that is not promising after this many rounds is given up."""

FEWEST_SURGES = 2
"""On one object, a ring and a crowd look the same."""

LEAST_RATIO = 1.5
"""The log likelihood ratio, against chance, below which members do not stand out in a surge."""

UNLIKELY = -3.0
"""Users with lower log odds than this add nothing worth the walk over their links."""


class Refiner:
    """Refines rings in one graph. A call costs as much as the ring's links, not the graph's."""

    def __init__(self, graph: SurgeGraph) -> None:
        self.graph = graph
        self.user_marks = np.full(len(graph.users), -1)
        self.surge_marks = np.full(len(graph.surges.sizes), -1)
        self.tried = np.zeros(len(graph.surges.sizes), np.bool_)
        self._bursts = graph.surges.bursts
        self._objects = np.unique(graph.surges.objects, return_inverse=True)[1]

    def fit(self, surges: Ints, hits: Floats) -> Membership:
        return fit_members(self.graph, surges, hits, self.user_marks)

    def holds(self, ring: Membership) -> bool:
        """Tell whether a ring is promising, and its confirmed members outweigh the bystanders."""
        surges = self.graph.surges
        weights = bystander_weights(surges.launches[ring.surges], ring.other_hits)
        bystanders = ((surges.sizes[ring.surges] - ring.confirmed) * weights).sum()
        return bool(ring.confirmed.sum() > bystanders) and self._promising(ring)

    def _promising(self, ring: Membership) -> bool:
        sizes, launches = (
            self.graph.surges.sizes[ring.surges],
            self.graph.surges.launches[ring.surges],
        )
        weights = bystander_weights(launches, ring.other_hits)
        bursts = at_launch(self._bursts[ring.surges], launches, ring.dedication)
        products = involvement(ring.confirmed, sizes, ring.chance, weights) * bursts
        return bool(np.log(products / PROMISING).sum() > 1)

    def refine(self, surges: Ints, hits: Floats, free: Flags) -> Membership | None:
        """Return the ring that grows from `surges` through the `free` ones, or None if it melts."""
        earlier = set()
        for round_ in range(1, MOST_ROUNDS + 1):
            if len(surges) < FEWEST_SURGES:
                return None
            earlier.add(surges.tobytes())
            self.tried[surges] = True
            ring = self.fit(surges, hits)
            if round_ >= PATIENT_ROUNDS and not self._promising(ring):
                break
            surges, hits = self._choose(ring, free)
            if surges.tobytes() in earlier:
                break
        return ring

    def _reach(self, ring: Membership) -> tuple[Ints, Floats, Flags]:
        """Return the surges that members are in, how many, and which are the ring's own."""
        likely = ring.log_odds > UNLIKELY
        offsets, entries, reached = self.graph.by_user.renumbered(
            ring.users[likely], self.surge_marks
        )
        members = _members_in(offsets, entries, ring.log_odds[likely], len(reached))
        order = np.flatnonzero(members > 1.5)  # one member alone shows nothing
        order = order[np.argsort(reached[order])]
        reached, members = reached[order], members[order]
        places = np.searchsorted(ring.surges, reached).clip(max=len(ring.surges) - 1)
        own = ring.surges[places] == reached
        members[own] = ring.confirmed[places[own]]
        return reached, members, own

    def _choose(self, ring: Membership, free: Flags) -> tuple[Ints, Floats]:
        """Return the surges that resemble the ring's best ones, and a guess of its hits on them.

        Without that likeness, a ring snowballs into its camouflage and then into the power users.
        """
        reached, members, own = self._reach(ring)
        sizes = self.graph.surges.sizes[reached]
        ratios = likelihood_ratios(members, sizes, ring.chance) * free[reached]
        own &= ratios > LEAST_RATIO
        if not own.any():
            return reached[own], members[own]
        products = involvement(members, sizes, ring.chance) * self._bursts[reached]
        weights = products[own].clip(max=MOST_BURST)

        # Of many surges, some hold members by luck: the best one does by a ratio of their number.
        luck = min(math.log(len(free)), weighted_median(ratios[own], weights) / 4)
        typical = weighted_median(products[own], weights)
        chosen = (ratios > max(luck, LEAST_RATIO)) & (products > min(math.sqrt(typical), INNOCENT))
        excess = (members - sizes * ring.chance) / (1 - ring.chance)
        objects = np.unique(self._objects[reached], return_inverse=True)[1]
        totals = np.bincount(objects, excess * chosen).astype(np.float64)[objects]
        chosen &= totals > LEAST_SIZE * weighted_median(totals[own], weights)
        return reached[chosen], np.minimum(excess / ring.seen, sizes)[chosen]


@kernel
def _members_in(offsets: Ints, surges: Ints, log_odds: Floats, count: int) -> Floats:
    members = np.empty(count)
    for surge in range(count):
        members[surge] = 0.0
    for user in range(len(log_odds)):
        belief = probability(log_odds[user])
        for link in range(offsets[user], offsets[user + 1]):
            members[surges[link]] += belief
    return members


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
def likelihood_ratios(hits: Floats, sizes: Ints, chance: float) -> Floats:
    ratios = np.empty(len(hits))
    for surge in range(len(hits)):
        ratios[surge] = likelihood_ratio(hits[surge], float(sizes[surge]), chance)
    return ratios
