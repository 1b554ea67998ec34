"""Samples of a surge graph. Its users are shuffled, so the first ones are a random sample."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Floats, Ints, Slots
from holoscope.numerics.ragged import spread
from holoscope.surges.graph import SurgeGraph
from holoscope.surges.links import Band, Links

MOST_VISITORS = 400
"""Seeding needs no more of a surge's visitors than this."""

MINIATURE = 16
"""A miniature of the graph has one user in this many."""


class Sample(NamedTuple):
    """Each surge keeps the share `rates` of its visitors: those with the lowest numbers.

    Surges of like size keep the same users, so a ring's overlaps survive. Users keep their numbers.
    `counts` has the number of each surge's `links`.
    """

    rates: Floats
    counts: Ints
    links: Links


class Seed(NamedTuple):
    """Users to shave, and the surges that brought them together."""

    users: Ints
    surges: Ints


def sample_of(graph: SurgeGraph) -> Sample:
    counts = graph.links.counts()
    rates = np.minimum(1, MOST_VISITORS / np.maximum(counts, 1))
    if (rates == 1).all():
        return Sample(rates, counts, graph.links)
    bounds = np.ceil(rates * len(graph.users)).astype(np.int32)
    links = Links.of_bands(graph.links.bands.derived(_below, bounds))
    return Sample(rates, links.counts(), links)


def _below(band: Band, bounds: Slots) -> Band:
    """Keep, of each surge, the users whose numbers are below its bound."""
    offsets, entries = band.by_surge
    by_surge = band.by_surge.where(entries < spread(bounds - np.int32(band.first), offsets))
    return band._replace(by_surge=by_surge, by_user=by_surge.transposed(len(band.activity)))


def miniature_of(graph: SurgeGraph) -> SurgeGraph:
    """Return the graph of a platform that is MINIATURE times smaller, with the same surges."""
    count = -(-len(graph.users) // MINIATURE)
    by_user = graph.links.by_user.selected(np.arange(count))
    by_surge = by_user.transposed(len(graph.surges.sizes))
    unlinked = graph.surges.sizes - graph.links.counts()
    sizes = np.maximum(np.diff(by_surge.offsets) + unlinked // MINIATURE, 1)
    surges = graph.surges._replace(sizes=sizes, expected=graph.surges.expected / MINIATURE)
    users, activity, visits = graph.users[:count], graph.activity[:count], graph.visits // MINIATURE
    links = Links.whole(activity, by_user, by_surge)
    return SurgeGraph(surges, users, activity, links, visits, graph.traffic)
