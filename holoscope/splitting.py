"""Parts two rings that one seed happened to hold: they share almost no members."""

from __future__ import annotations

import numpy as np

from holoscope.arrays import Flags, Floats, Ints
from holoscope.membership import Membership
from holoscope.ragged import Ragged
from holoscope.seeds import shared_users
from holoscope.surges import SurgeGraph
from holoscope.svd import leading_vectors

MOST_CROSSING = 0.05
"""Two groups of surges are two rings if fewer of the smaller one's links lead to the other."""


def weakest_cut(graph: SurgeGraph, ring: Membership, marks: Ints) -> Flags | None:
    """Return which of the ring's surges lie on one side of its split, or None if it is one ring."""
    count = len(ring.surges)
    starts, entries, _ = graph.by_surge.renumbered(ring.surges, marks)
    by_user = Ragged(starts, entries.astype(np.int32)).transposed(len(ring.users))
    hits = np.diff(by_user.starts)
    # A walk goes from a surge to one of its members, and on to another surge of that member.
    weights = (ring.log_odds > 0) * (hits > 1) / np.maximum(hits - 1, 1)
    volumes = shared_users(by_user, weights, np.ones((count, 1))) + 1e-9
    scales = 1 / np.sqrt(volumes)
    settled = np.sqrt(volumes / volumes.sum())

    def lazy_walk(block: Floats) -> Floats:
        step: Floats = block + scales * shared_users(by_user, weights, scales * block)
        step -= 2 * settled * (settled * block).sum(axis=0)
        return step

    vectors = leading_vectors(lazy_walk, graph.surge_keys(ring.surges))
    if vectors.shape[1] == 0:
        return None
    place = (scales * vectors)[:, 0]
    ordered = np.sort(place)
    # The sides of a true split sit at two levels, with the widest gap between them.
    sides = np.column_stack([place > 0, place > ordered[np.argmax(np.diff(ordered))]])
    crossing = (shared_users(by_user, weights, sides.astype(np.float64)) * ~sides).sum(axis=0)
    inside = (volumes * sides).sum(axis=0)
    smaller = np.minimum(inside, volumes.sum() - inside)
    shares = (crossing + 1e-3) / (smaller + 1e-3)
    return sides[:, np.argmin(shares)] if shares.min() < MOST_CROSSING else None
