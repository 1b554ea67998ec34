"""The core of a seed: the surges that its densest users are in."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Flags, Floats, Ints
from holoscope.numerics.ragged import Ragged
from holoscope.shaving.contrast import Signals
from holoscope.shaving.greedy import shave
from holoscope.shaving.subgraph import Subgraph
from holoscope.surges.links import Band, Links, surges_of

ROUND_SHARE = 0.1
"""Shaving drops this share of a seed at once. Refinement draws the ring's exact edge."""

LEAST_CORE_SCORE = 1 / 8
"""A core's surges are those that score this part of its best one."""


class Core(NamedTuple):
    """The surges that some users are in, and those users' hits on each."""

    surges: Ints
    hits: Floats


class Shaver(NamedTuple):
    """What shaving needs to know of every surge.

    Attributes:
        rates: The share of its visitors that the sample has.
        free: Whether no candidate has taken it. The search changes this array in place.
    """

    sizes: Ints
    rates: Floats
    free: Flags
    signals: Signals

    def core(self, offsets: Ints, entries: Ints, surges: Ints, *, shaved: bool) -> Core:
        """Return a whole seed, or what HS-alpha leaves of it, given its users' renumbered rows."""
        sizes, rates, free = self.sizes[surges], self.rates[surges], self.free[surges]
        # A seed is drawn from the sample, so its share of a large surge is of the sample.
        sampled = np.maximum(sizes * rates, np.bincount(entries))
        kept = np.full(len(offsets) - 1, not shaved)
        if shaved:
            totals, priors = sampled[:, None], free.astype(np.float64)
            rows = Subgraph(offsets, entries, np.ones((len(entries), 1)), totals, priors)
            kept[shave(rows, self.signals, ROUND_SHARE).users] = True
        hits = np.bincount(entries[np.repeat(kept, np.diff(offsets))], minlength=len(surges))
        scores = free * (hits > 1) * hits * self.signals.base ** (hits / sampled)
        chosen = np.flatnonzero(scores > LEAST_CORE_SCORE * scores.max(initial=0))
        chosen = chosen[np.argsort(surges[chosen])]
        return Core(surges[chosen], np.minimum(hits / rates, sizes)[chosen])

    def on_the_shards(self, links: Links, seeds: list[Ints], *, shaved: bool) -> list[Core]:
        """Return the cores of large seeds, whose rows do not come to the coordinator."""
        return links.bands.exchange(surges_of, partial(_core_of, self, shaved), seeds)


def _core_of(shaver: Shaver, shaved: bool, _: Band, seed: Ints, parts: list[Ragged]) -> Core:
    marks = np.full(len(shaver.free), -1, np.int32)
    rows = Ragged.zipped(parts).renumbered(np.arange(len(seed)), marks)
    parts.clear()
    return shaver.core(*rows, shaved=shaved)
