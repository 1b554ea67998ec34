"""Objects that share much of their audience with another one, found by MinHash.

An attack that is spread over the whole snapshot makes no surge. Its targets still have the same
visitors, so the whole life of such an object stands in for a surge.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Flags, Ints, Keys
from holoscope.numerics.kernels import kernel
from holoscope.numerics.keys import ODD, repeated
from holoscope.numerics.threads import over_objects
from holoscope.surges.ratios import INNOCENT
from holoscope.window.edges import Edges
from holoscope.window.shards import Shards
from holoscope.window.snapshot import Window

ORDERS = 4
"""An object signs with its first two visitors in each of this many random orders of the users."""


class _Signatures(NamedTuple):
    objects: Ints
    values: Keys


def shared_signatures(shards: Shards) -> Keys:
    """Return the signatures that two objects have. `sharing_in` then picks those objects."""
    return repeated(np.concatenate(shards.ask(_sign)))


def sharing_in(window: Window, shared: Keys) -> Flags:
    """Return, for each object of a shard, whether it has one of the `shared` signatures."""
    own: _Signatures = window.memo.pop(__name__)
    twins = np.zeros(len(window.objects), np.bool_)
    if len(shared):
        places = np.searchsorted(shared, own.values).clip(max=len(shared) - 1)
        twins[own.objects] = (shared[places] == own.values).any(axis=1)
    return twins


def _sign(window: Window) -> Keys:
    offsets = window.edges.offsets

    def sign_range(first: int, stop: int) -> _Signatures:
        # With no burst to show, fewer visitors than this cannot outdo an innocent crowd.
        objects = first + np.flatnonzero(np.diff(offsets[first : stop + 1]) > INNOCENT)
        lowest = np.full((len(objects), ORDERS, 2), np.iinfo(np.uint64).max, np.uint64)
        visitors = np.zeros(len(objects), np.int64)
        _find_lowest(window.edges, window.users.keys, objects, lowest, visitors)
        large = visitors > INNOCENT
        return _Signatures(objects[large], lowest[large, :, 0] * ODD + lowest[large, :, 1])

    signed = _Signatures(*map(np.concatenate, zip(*over_objects(sign_range, offsets), strict=True)))
    window.memo[__name__] = signed
    return signed.values.ravel()


@kernel
def _find_lowest(
    edges: Edges, user_keys: Keys, objects: Ints, lowest: Keys, visitors: Ints
) -> None:
    for index in range(len(objects)):
        for row in range(edges.offsets[objects[index]], edges.offsets[objects[index] + 1]):
            if edges.rows[row]["repeat"]:
                continue
            visitors[index] += 1
            rank = user_keys[edges.rows[row]["user"]]
            for order in range(ORDERS):
                rank = (rank ^ (rank >> np.uint64(32))) * ODD
                if rank < lowest[index, order, 1]:
                    lowest[index, order, 1] = max(rank, lowest[index, order, 0])
                    lowest[index, order, 0] = min(rank, lowest[index, order, 0])
