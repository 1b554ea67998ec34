"""A surge graph thinned to a few hundred visitors a surge, which is all that seeding needs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Flags, Floats, Ints, Slots
from holoscope.numerics.kernels import kernel
from holoscope.numerics.ragged import Ragged, offsets_of
from holoscope.surges.graph import SurgeGraph

MOST_VISITORS = 400


class Sample(NamedTuple):
    """Each surge keeps the share `rates` of its visitors: those with the lowest numbers.

    Surges of like size keep the same users, so a ring's overlaps survive. Users keep their numbers.
    """

    rates: Floats
    by_surge: Ragged
    by_user: Ragged


def sample_of(graph: SurgeGraph) -> Sample:
    offsets, entries = graph.by_surge
    rates = np.minimum(1, MOST_VISITORS / np.maximum(np.diff(offsets), 1))
    if (rates == 1).all():
        return Sample(rates, graph.by_surge, graph.by_user)
    # The users are shuffled, so those below a number are a random sample.
    bounds = np.ceil(rates * len(graph.users)).astype(np.int32)
    kept = entries < np.repeat(bounds, np.diff(offsets))
    by_surge = Ragged(offsets_of(kept)[offsets], entries[kept])
    return Sample(rates, by_surge, by_surge.transposed(len(graph.users)))


def affinity(graph: SurgeGraph, sample: Sample, surges: Ints) -> float:
    """Return the share of their other visits that the visitors of `surges` spend on them.

    The unit is everyone's share, so it is about one for launches that only share power users.
    """
    visitors = sample.by_surge.rows(surges)[1]
    visitors = visitors[:: len(visitors) // (2 * MOST_VISITORS) + 1].copy()
    chosen = np.zeros(len(sample.rates), np.bool_)
    chosen[surges] = True
    spent = _spent(graph.by_user, graph.activity, visitors, chosen) / max(len(visitors), 1)
    return float(spent * graph.visits / graph.surges.sizes[surges].sum() / (1 - 1 / len(surges)))


@kernel
def _spent(by_user: Ragged, activity: Ints, visitors: Slots, chosen: Flags) -> float:
    spent = 0.0
    for user in visitors:
        hits = 0
        for link in range(by_user.offsets[user], by_user.offsets[user + 1]):
            hits += chosen[by_user.entries[link]]
        spent += (hits - 1) / max(activity[user] - 1, 1)
    return spent
