"""A surge graph thinned to a few hundred visitors a surge, which is all that seeding needs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Floats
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
