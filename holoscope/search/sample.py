"""Samples of a surge graph. Its users are shuffled, so the first ones are a random sample."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Floats, Ints
from holoscope.numerics.ragged import Ragged, spread
from holoscope.surges.graph import SurgeGraph

MOST_VISITORS = 400
"""Seeding needs no more of a surge's visitors than this."""

MINIATURE = 16
"""A miniature of the graph has one user in this many."""


class Sample(NamedTuple):
    """Each surge keeps the share `rates` of its visitors: those with the lowest numbers.

    Surges of like size keep the same users, so a ring's overlaps survive. Users keep their numbers.
    """

    rates: Floats
    by_surge: Ragged
    by_user: Ragged


class Seed(NamedTuple):
    """Users to shave, and the surges that brought them together."""

    users: Ints
    surges: Ints


def sample_of(graph: SurgeGraph) -> Sample:
    offsets, entries = graph.by_surge
    rates = np.minimum(1, MOST_VISITORS / np.maximum(np.diff(offsets), 1))
    if (rates == 1).all():
        return Sample(rates, graph.by_surge, graph.by_user)
    bounds = np.ceil(rates * len(graph.users)).astype(np.int32)
    by_surge = graph.by_surge.where(entries < spread(bounds, offsets))
    return Sample(rates, by_surge, by_surge.transposed(len(graph.users)))


def miniature_of(graph: SurgeGraph) -> SurgeGraph:
    """Return the graph of a platform that is MINIATURE times smaller, with the same surges."""
    count = -(-len(graph.users) // MINIATURE)
    offsets = graph.by_user.offsets[: count + 1]
    by_user = Ragged(offsets, graph.by_user.entries[: offsets[-1]])
    by_surge = by_user.transposed(len(graph.surges.sizes))
    unlinked = graph.surges.sizes - np.diff(graph.by_surge.offsets)
    sizes = np.maximum(np.diff(by_surge.offsets) + unlinked // MINIATURE, 1)
    surges = graph.surges._replace(sizes=sizes, expected=graph.surges.expected / MINIATURE)
    users, activity, visits = graph.users[:count], graph.activity[:count], graph.visits // MINIATURE
    return SurgeGraph(surges, users, activity, by_surge, by_user, visits, graph.traffic)
