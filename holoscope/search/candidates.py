"""Seeds, shaves and refines a surge graph until every promising group in it is drafted once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Floats, Ints, Keys
from holoscope.search.membership import Membership
from holoscope.search.refinement import Refiner
from holoscope.search.sample import affinity, sample_of
from holoscope.search.seeds import Seed, overlap_seeds, spectral_seeds
from holoscope.shaving.contrast import Signals
from holoscope.shaving.greedy import ROUND_SHARE, shave
from holoscope.shaving.subgraph import Subgraph
from holoscope.surges.graph import SurgeGraph

LEAST_CORE_SCORE = 1 / 8
"""A core's surges are those that score this part of its best one."""

COSTLY_VISITS = 10_000
LEAST_AFFINITY = 1.5
"""A group of surges this large is followed only if more than popularity holds it together."""


class Candidate(NamedTuple):
    """What the surge graph showed of a ring: members, objects, and its usual hits on a surge."""

    members: Keys
    objects: Keys
    hits: float


def candidates_in(graph: SurgeGraph, base: float) -> list[Candidate]:
    """Return the rings that are worth a look at their raw events. No two share a surge."""
    if len(graph.users) == 0:
        return []
    return [
        Candidate(
            np.sort(graph.users[ring.members]),
            graph.surges.objects[ring.surges],
            float(np.median(ring.hits)),
        )
        for ring in _Search(graph, base).run()
    ]


class _Search:
    def __init__(self, graph: SurgeGraph, base: float) -> None:
        self.graph = graph
        self.sample = sample_of(graph)
        self.signals = Signals(float(base), bursts=False, ratings=False)
        self.refiner = Refiner(graph)
        self.free = np.ones(len(graph.surges.sizes), np.bool_)
        self.candidates: list[Membership] = []

    def run(self) -> list[Membership]:
        # Dense rings go first, so that a singular vector cannot blend one into a large community.
        for seed in overlap_seeds(self.graph, self.sample, self.refiner.tried):
            self._follow(seed)
        for seed in spectral_seeds(self.graph, self.sample, self.free):
            self._follow(seed)
        return self.candidates

    def _core(self, seed: Ints) -> tuple[Ints, Floats]:
        """Shave a seed by HS-alpha. Return the surges of what is left, and its hits on them."""
        offsets, entries, surges = self.graph.by_user.renumbered(seed, self.refiner.surge_marks)
        sizes, free = self.graph.surges.sizes[surges], self.free[surges]
        # A seed is drawn from the sample, so its share of a large surge is of the sample.
        sampled = np.maximum(sizes * self.sample.rates[surges], np.bincount(entries))
        totals, priors = sampled[:, None], free.astype(np.float64)
        rows = Subgraph(offsets, entries, np.ones((len(entries), 1)), totals, priors)
        kept = np.zeros(len(seed), np.bool_)
        kept[shave(rows, self.signals, ROUND_SHARE).users] = True
        hits = np.bincount(entries[np.repeat(kept, np.diff(offsets))], minlength=len(surges))
        scores = free * (hits > 1) * hits * self.signals.base ** (hits / sampled)
        chosen = np.flatnonzero(scores > LEAST_CORE_SCORE * scores.max(initial=0))
        chosen = chosen[np.argsort(surges[chosen])]
        return surges[chosen], np.minimum(hits / self.sample.rates[surges], sizes)[chosen]

    def _is_mere_popularity(self, surges: Ints) -> bool:
        costly = len(surges) > 1 and self.graph.surges.sizes[surges].sum() > COSTLY_VISITS
        return costly and affinity(self.graph, self.sample, surges) < LEAST_AFFINITY

    def _follow(self, seed: Seed) -> None:
        """Shave and refine a seed, and candidate the result if it holds."""
        if self._is_mere_popularity(seed.surges):
            return
        surges, hits = self._core(seed.users)
        if self._is_mere_popularity(surges):
            return
        ring = self.refiner.refine(surges, hits, self.free)
        if ring is not None and self.refiner.holds(ring):
            self.candidates.append(ring)
            self.free[ring.surges] = False
