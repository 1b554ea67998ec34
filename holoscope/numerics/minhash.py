"""MinHash (Broder, 1997): sets with much in common are likely to share a signature."""

from __future__ import annotations

import numpy as np

from holoscope.numerics.arrays import Ints, Keys, Slots
from holoscope.numerics.kernels import AHEAD, kernel, prefetch
from holoscope.numerics.keys import ODD

ORDERS = 4
"""A set signs with its first two members in each of this many random orders."""


def signatures_of(firsts: Ints, stops: Ints, members: Slots, keys: Keys) -> Keys:
    """Sign each set `keys[members[firsts[i]:stops[i]]]`. Shape (sets, ORDERS).

    Two sets with a Jaccard similarity of J agree in each column with a chance of about J squared.
    """
    lowest = np.full((len(firsts), ORDERS, 2), np.iinfo(np.uint64).max, np.uint64)
    _find_lowest(firsts, stops, members, keys, lowest)
    return lowest[:, :, 0] * ODD + lowest[:, :, 1]


@kernel
def _find_lowest(firsts: Ints, stops: Ints, members: Slots, keys: Keys, lowest: Keys) -> None:
    for row in range(len(lowest)):
        for entry in range(firsts[row], stops[row]):
            prefetch(keys, members[min(entry + AHEAD, len(members) - 1)])
            rank = keys[members[entry]]
            for order in range(ORDERS):
                rank = (rank ^ (rank >> np.uint64(32))) * ODD
                if rank < lowest[row, order, 1] and rank != lowest[row, order, 0]:
                    lowest[row, order, 1] = max(rank, lowest[row, order, 0])
                    lowest[row, order, 0] = min(rank, lowest[row, order, 0])
