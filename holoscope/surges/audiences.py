"""Objects that share much of their audience with another one, found by MinHash.

An attack that is spread over the whole snapshot makes no surge. Its targets still have the same
visitors, so the whole life of such an object stands in for a surge.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Flags, Ints, Keys
from holoscope.numerics.index import among
from holoscope.numerics.keys import repeated, salted
from holoscope.numerics.minhash import signatures_of
from holoscope.surges.ratios import INNOCENT
from holoscope.window.shards import Shards
from holoscope.window.snapshot import Window


class _Signatures(NamedTuple):
    objects: Ints
    values: Keys


def shared_signatures(shards: Shards, salt: int) -> Keys:
    """Return the signatures that two objects have. `sharing_in` then picks those objects."""
    return repeated(np.concatenate(shards.ask(_sign, salt)))


def sharing_in(window: Window, shared: Keys) -> Flags:
    """Return, for each object of a shard, whether it has one of the `shared` signatures."""
    own: _Signatures = window.memo.pop(__name__)
    sharing = np.zeros(len(window.objects), np.bool_)
    sharing[own.objects] = among(own.values.ravel(), shared).reshape(own.values.shape).any(axis=1)
    return sharing


def _sign(window: Window, salt: int) -> Keys:
    offsets = window.edges.offsets
    # With no burst to show, fewer visitors than this cannot outdo an innocent crowd.
    objects = np.flatnonzero(np.diff(offsets) > INNOCENT)
    keys = salted(window.users.keys, salt)
    values = signatures_of(offsets[objects], offsets[objects + 1], window.edges.rows["user"], keys)
    window.memo[__name__] = _Signatures(objects, values)
    return values.ravel()
