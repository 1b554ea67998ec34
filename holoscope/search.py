"""Seeds, shaves and refines a surge graph until every promising group in it is drafted once."""

from __future__ import annotations

import numpy as np

from holoscope.arrays import Floats, Ints
from holoscope.contrast import Signals
from holoscope.membership import Membership
from holoscope.periods import Draft
from holoscope.refinement import Refiner
from holoscope.seeds import Seed, overlap_seeds, spectral_seeds
from holoscope.shaving import ROUND_SHARE, shave
from holoscope.sketch import affinity, sketch_of
from holoscope.subgraph import Subgraph
from holoscope.surges import SurgeGraph

LEAST_CORE_SCORE = 1 / 8
"""A core's surges are those that score this part of its best one."""

COSTLY_VISITS = 10_000
LEAST_AFFINITY = 1.5
"""A group of surges this large is followed only if more than popularity holds it together."""


def drafts_in(graph: SurgeGraph, base: float) -> list[Draft]:
    """Return the rings that are worth a look at their raw events. No two share a surge."""
    if len(graph.users) == 0:
        return []
    return [
        Draft(
            graph.users[ring.members],
            graph.surges.objects[ring.surges],
            float(np.median(ring.hits)),
        )
        for ring in _Search(graph, base).run()
    ]


class _Search:
    def __init__(self, graph: SurgeGraph, base: float) -> None:
        self.graph = graph
        self.sketch = sketch_of(graph)
        self.signals = Signals(float(base), bursts=False, ratings=False)
        self.refiner = Refiner(graph)
        self.free = np.ones(len(graph.surges.sizes), np.bool_)
        self.drafts: list[Membership] = []

    def run(self) -> list[Membership]:
        # Dense rings go first, so that a singular vector cannot blend one into a large community.
        for seed in overlap_seeds(self.graph, self.sketch, self.refiner.tried):
            self._follow(seed)
        for seed in spectral_seeds(self.graph, self.sketch, self.free):
            self._follow(seed)
        return self.drafts

    def _core(self, seed: Ints) -> tuple[Ints, Floats]:
        """Shave a seed by HS-alpha. Return the surges of what is left, and its hits on them."""
        starts, entries, surges = self.graph.by_user.renumbered(seed, self.refiner.surge_marks)
        sizes, free = self.graph.surges.sizes[surges], self.free[surges]
        # A seed is drawn from the sketch, so its share of a large surge is of the sample.
        sampled = np.maximum(sizes * self.sketch.rates[surges], np.bincount(entries))
        totals, priors = sampled[:, None], free.astype(np.float64)
        rows = Subgraph(starts, entries, np.ones((len(entries), 1)), totals, priors)
        kept = np.zeros(len(seed), np.bool_)
        kept[shave(rows, self.signals, ROUND_SHARE).users] = True
        hits = np.bincount(entries[np.repeat(kept, np.diff(starts))], minlength=len(surges))
        scores = free * (hits > 1) * hits * self.signals.base ** (hits / sampled)
        chosen = np.flatnonzero(scores > LEAST_CORE_SCORE * scores.max(initial=0))
        chosen = chosen[np.argsort(surges[chosen])]
        return surges[chosen], np.minimum(hits / self.sketch.rates[surges], sizes)[chosen]

    def _is_mere_popularity(self, surges: Ints) -> bool:
        costly = len(surges) > 1 and self.graph.surges.sizes[surges].sum() > COSTLY_VISITS
        return costly and affinity(self.graph, self.sketch, surges) < LEAST_AFFINITY

    def _follow(self, seed: Seed) -> None:
        """Shave and refine a seed, and draft the result if it holds."""
        if self._is_mere_popularity(seed.surges):
            return
        surges, hits = self._core(seed.users)
        if self._is_mere_popularity(surges):
            return
        ring = self.refiner.refine(surges, hits, self.free)
        if ring is not None and self.refiner.holds(ring):
            self.drafts.append(ring)
            self.free[ring.surges] = False
