"""Seeds, shaves and refines a surge graph until every promising group in it is a candidate."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Floats, Ints, Keys
from holoscope.numerics.threads import thread_count
from holoscope.search.communities import is_part_of
from holoscope.search.cores import Core, Shaver
from holoscope.search.membership import Membership
from holoscope.search.overlaps import overlap_seeds
from holoscope.search.popularity import is_mere_popularity
from holoscope.search.refinement import Refiner
from holoscope.search.sample import MINIATURE, Seed, miniature_of, sample_of
from holoscope.search.spectral import spectral_seeds
from holoscope.shaving.contrast import Signals
from holoscope.surges.graph import SurgeGraph

COLLAPSE = 1 / 10
"""A very thin ring has no core: shaving leaves only the visitors of a surge or two. So a seed from
a singular vector is also tried whole, if its core fails and has under this share of its surges."""

MOST_FAILURES = 20
"""Seeds from overlaps come most promising first. After this many in a row that come to nothing,
the rest are left: on a news site or in a shop there are thousands."""

HUGE = 2_000
"""A core whose surges have more visitors than this on average is first tried in miniature. On a
news site most singular vectors are the readers of one day."""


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
        self.refiner = Refiner(graph)
        self.free = np.ones(len(graph.surges.sizes), np.bool_)
        signals = Signals(float(base), bursts=False, ratings=False)
        self.shaver = Shaver(graph.surges.sizes, self.sample.rates, self.free, signals)
        self.candidates: list[Membership] = []

    def run(self) -> list[Membership]:
        # Dense rings go first, so that a singular vector cannot blend one into a large community.
        failures = 0
        for seed in overlap_seeds(self.graph, self.sample, self.refiner.tried):
            failures = 0 if self._follow(seed) else failures + 1
            if failures == MOST_FAILURES:
                break
        self._follow_all(spectral_seeds(self.graph, self.sample, self.free))
        return [ring for ring in self.candidates if not is_part_of(self.refiner.communities, ring)]

    @cached_property
    def _in_miniature(self) -> Refiner:
        refiner = Refiner(miniature_of(self.graph))
        refiner.communities = self.refiner.communities  # Users have the same numbers in both.
        return refiner

    def _follow(self, seed: Seed) -> bool:
        """Shave and refine a seed, and tell whether that gave a candidate."""
        if is_mere_popularity(self.graph, seed.surges):
            return False
        rows = self.graph.links.by_user.renumbered(seed.users, self.refiner.surge_marks)
        return self._refine(*self.shaver.core(*rows, shaved=True))

    def _follow_all(self, seeds: list[Seed]) -> None:
        """Shave and refine the seeds from singular vectors, in their order.

        They are large, and most come to nothing. So a few are shaved at a time. If one gives a
        candidate, which takes its surges, those after it are shaved again.
        """
        seeds = [seed for seed in seeds if not is_mere_popularity(self.graph, seed.surges)]
        links, links_per_user = self.graph.links, self.sample.counts.sum() / len(self.graph.users)
        rows = int(links_per_user * sum(len(seed.users) for seed in seeds))
        at_a_time = max(links.bands.count, thread_count(rows))
        while seeds:
            batch = [seed.users for seed in seeds[:at_a_time]]
            for core in self.shaver.on_the_shards(links, batch, shaved=True):
                seed = seeds.pop(0)
                if self._refine(*core) or self._refine_whole(seed, core):
                    break

    def _refine_whole(self, seed: Seed, core: Core) -> bool:
        """Refine a seed without shaving it, if shaving has left next to nothing."""
        if len(core.surges) >= COLLAPSE * int(self.free[seed.surges].sum()):
            return False
        (whole,) = self.shaver.on_the_shards(self.graph.links, [seed.users], shaved=False)
        return self._refine(*whole)

    def _refine(self, surges: Ints, hits: Floats) -> bool:
        huge = self.graph.surges.sizes[surges].sum() > HUGE * len(surges)
        if huge and self._in_miniature.refine(surges, hits / MINIATURE, self.free) is None:
            self.refiner.tried[surges] = True
            return False
        ring = self.refiner.refine(surges, hits, self.free)
        if ring is not None:
            self.candidates.append(ring)
            self.free[ring.surges] = False
        return ring is not None
