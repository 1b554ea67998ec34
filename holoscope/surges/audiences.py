"""Objects that share much of their audience with another one, found by MinHash.

An attack that is spread over the whole window makes no surge. Its targets still have the same
visitors, so the whole life of such an object stands in for a surge.
"""

from __future__ import annotations

import numpy as np

from holoscope.numerics.arrays import Keys
from holoscope.numerics.index import among
from holoscope.numerics.minhash import signatures_of
from holoscope.numerics.ragged import Ragged
from holoscope.numerics.sorting import repeated
from holoscope.surges.ratios import INNOCENT
from holoscope.window.visit_index import VisitIndex


def sharing_an_audience(index: VisitIndex) -> Keys:
    """Return the keys of the objects that have a signature in common with another."""
    # With no burst to show, fewer visitors than this cannot outdo an innocent crowd.
    objects = np.flatnonzero(np.diff(index.offsets) > INNOCENT)
    objects = objects[np.argsort(index.object_ranks[objects])]
    signatures = signatures_of(Ragged(index.offsets, index.users).selected(objects))
    shared = among(signatures.ravel(), repeated(signatures.ravel()))
    keys: Keys = index.object_keys[objects[shared.reshape(signatures.shape).any(axis=1)]]
    return keys
