"""Seeds, shaves and refines a surge graph until every promising group in it is drafted once."""

from __future__ import annotations

import numpy as np

from holoscope.arrays import Floats, Ints
from holoscope.contrast import Signals
from holoscope.membership import Membership
from holoscope.refinement import Refiner
from holoscope.seeds import overlap_seeds, spectral_seeds
from holoscope.shaving import ROUND_SHARE, shave
from holoscope.splitting import weakest_cut
from holoscope.subgraph import Subgraph
from holoscope.surges import SurgeGraph

LEAST_CORE_SCORE = 1 / 8
"""A core's surges are those that score this part of its best one."""


def drafts_in(graph: SurgeGraph, base: float) -> list[Membership]:
    """Return the rings that are worth a look at their raw events. No two share a surge."""
    if len(graph.users) == 0:
        return []
    return _Search(graph, base).run()


class _Search:
    def __init__(self, graph: SurgeGraph, base: float) -> None:
        self.graph = graph
        self.signals = Signals(float(base), bursts=False, ratings=False)
        self.refiner = Refiner(graph)
        self.free = np.ones(len(graph.surges.sizes), np.bool_)
        self.drafts: list[Membership] = []

    def run(self) -> list[Membership]:
        # Dense rings go first, so that a singular vector cannot blend one into a large community.
        for seed in overlap_seeds(self.graph, self.refiner.tried):
            self._follow(seed)
        for seed in spectral_seeds(self.graph, self.free):
            self._follow(seed)
        return self.drafts

    def _core(self, seed: Ints) -> tuple[Ints, Floats]:
        """Shave a seed by HS-alpha. Return the surges of what is left, and its hits on them."""
        starts, entries, surges = self.graph.by_user.renumbered(seed, self.refiner.surge_marks)
        sizes, free = self.graph.surges.sizes[surges], self.free[surges]
        rows = Subgraph(
            starts, entries, np.ones((len(entries), 1)), sizes[:, None] * 1.0, free * 1.0
        )
        kept = np.zeros(len(seed), np.bool_)
        kept[shave(rows, self.signals, ROUND_SHARE).users] = True
        hits = np.bincount(entries[np.repeat(kept, np.diff(starts))], minlength=len(surges))
        scores = free * (hits > 1) * hits * self.signals.base ** (hits / sizes)
        chosen = np.flatnonzero(scores > LEAST_CORE_SCORE * scores.max(initial=0))
        chosen = chosen[np.argsort(surges[chosen])]
        return surges[chosen], hits[chosen] * 1.0

    def _follow(self, seed: Ints) -> None:
        """Shave and refine a seed, and draft the promising rings in the result."""
        grown = self.refiner.refine(*self._core(seed), self.free)
        waiting = [] if grown is None else [grown]
        while waiting:
            ring = waiting.pop()
            if not self.refiner.holds(ring):
                continue
            side = weakest_cut(self.graph, ring, self.refiner.user_marks)
            if side is None:
                self.drafts.append(ring)
                self.free[ring.surges] = False
                continue
            for part in (side, ~side):
                if np.count_nonzero(part) > 1:
                    waiting.append(self.refiner.fit(ring.surges[part], ring.hits[part]))
