"""The platform's biggest hits share their visitors because everyone goes there. That is no ring."""

from __future__ import annotations

import numpy as np

from holoscope.numerics.arrays import Ints, Slots
from holoscope.numerics.ragged import counts_in
from holoscope.surges.graph import SurgeGraph

COSTLY_VISITS = 10_000
"""Surges with more visitors than this are tested before any work on them, on a tenth as many."""

LEAST_AFFINITY = 1.5


def is_mere_popularity(graph: SurgeGraph, surges: Ints) -> bool:
    """Tell whether the visitors of some large surges return to them hardly more than anyone would.

        odds that one of their other visits goes there < LEAST_AFFINITY * odds that any visit does

    Being odds, these still differ for a ring that is most of the log.
    """
    visits = graph.surges.sizes[surges].sum()
    if visits <= COSTLY_VISITS:
        return False
    visitors, links = graph.links.some_visitors(surges, COSTLY_VISITS // 10)
    spent = _spent(graph, visitors, surges)
    theirs, anyones = spent * links / visits, visits / graph.visits * (1 - 1 / len(surges))
    return bool(theirs * (1 - anyones) < LEAST_AFFINITY * anyones * (1 - theirs))


def _spent(graph: SurgeGraph, visitors: Slots, surges: Ints) -> float:
    """Return the mean, over the `visitors`, of the share of their other visits in the `surges`."""
    users, repeats = np.unique(visitors.astype(np.int64), return_counts=True)
    chosen = np.zeros(len(graph.surges.sizes), np.bool_)
    chosen[surges] = True
    offsets, entries = graph.links.by_user.selected(users)
    shares = (counts_in(offsets, chosen[entries]) - 1) / np.maximum(graph.activity[users] - 1, 1)
    return float((shares * repeats).sum() / max(len(visitors), 1))
