"""A quick test that spares the search its most costly dead ends: the platform's biggest hits."""

from __future__ import annotations

import numpy as np

from holoscope.numerics.arrays import Flags, Ints, Slots
from holoscope.numerics.kernels import kernel
from holoscope.numerics.ragged import Ragged
from holoscope.surges.graph import SurgeGraph

COSTLY_VISITS = 10_000
"""Only surges with more visitors than this are tested, on a tenth as many."""

LEAST_AFFINITY = 1.5


def is_mere_popularity(graph: SurgeGraph, surges: Ints) -> bool:
    """Tell whether the visitors of some large surges return to them hardly more than anyone would.

        odds that one of their other visits goes there < LEAST_AFFINITY * odds that any visit does

    Being odds, these still differ for a ring that is most of the log.
    """
    visits = graph.surges.sizes[surges].sum()
    if visits <= COSTLY_VISITS:
        return False
    visitors = graph.by_surge.selected(surges).entries
    visitors = visitors[:: 10 * len(visitors) // COSTLY_VISITS + 1].copy()
    chosen = np.zeros(len(graph.surges.sizes), np.bool_)
    chosen[surges] = True
    theirs = _spent(graph.by_user, graph.activity, visitors, chosen) / max(len(visitors), 1)
    anyones = visits / graph.visits * (1 - 1 / len(surges))
    return bool(theirs * (1 - anyones) <= LEAST_AFFINITY * anyones * (1 - theirs))


@kernel
def _spent(by_user: Ragged, activity: Ints, visitors: Slots, chosen: Flags) -> float:
    spent = 0.0
    for user in visitors:
        hits = 0
        for link in range(by_user.offsets[user], by_user.offsets[user + 1]):
            hits += chosen[by_user.entries[link]]
        spent += (hits - 1) / max(activity[user] - 1, 1)
    return spent
