"""The connected components of a graph, by union-find.

scipy.sparse.csgraph does the same, but importing it takes as long as a small detection.
"""

from __future__ import annotations

import numpy as np

from holoscope.numerics.arrays import Ints, Slots
from holoscope.numerics.kernels import kernel
from holoscope.numerics.ragged import Ragged


def components_of(pairs: Ints, nodes: int, fewest: int) -> Ragged:
    """Return the components with at least `fewest` nodes, each in order. `pairs` is (edges, 2)."""
    roots = roots_of(pairs, nodes)
    large = np.bincount(roots, minlength=nodes) >= fewest
    numbers = np.where(large, np.cumsum(large, dtype=np.int32) - 1, np.int32(-1))
    return Ragged.grouping(numbers[roots], int(np.count_nonzero(large)))


def roots_of(pairs: Ints, nodes: int) -> Slots:
    """Return, for each node, the lowest node of its component."""
    roots = np.arange(nodes, dtype=np.int32)
    _unite(pairs, roots)
    return roots


@kernel
def _root(roots: Slots, node: int) -> int:
    while roots[node] != node:
        roots[node] = roots[roots[node]]
        node = roots[node]
    return node


@kernel
def _unite(pairs: Ints, roots: Slots) -> None:
    for pair in range(len(pairs)):
        one, other = _root(roots, pairs[pair, 0]), _root(roots, pairs[pair, 1])
        roots[max(one, other)] = min(one, other)
    for node in range(len(roots)):
        roots[node] = roots[roots[node]]
