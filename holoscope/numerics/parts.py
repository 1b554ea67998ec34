"""Splits a graph into parts that few of its edges leave, and spreads labels by majority."""

from __future__ import annotations

import numpy as np

from holoscope.numerics.arrays import Ints, Slots
from holoscope.numerics.components import roots_of
from holoscope.numerics.kernels import kernel


def closed_parts(pairs: Ints, nodes: int, most_leaving: float) -> Slots:
    """Return, for each node, the lowest node of its part. `pairs` is (edges, 2), with repeats.

    Each node begins as a part. While more than the share `most_leaving` of a part's edge ends lead
    out of it, it joins the part that most of them lead to. As in Boruvka's spanning tree, all do
    that at once, so there are few rounds.
    """
    sources, targets = np.append(pairs, pairs[:, ::-1], axis=0).T
    parts, ends = np.arange(nodes, dtype=np.int32), np.bincount(sources, minlength=nodes)
    while True:
        leaving = sources != targets
        sources, targets = sources[leaving], targets[leaving]
        is_open = np.bincount(sources, minlength=nodes) > most_leaving * ends
        if not is_open.any():
            return parts
        own = is_open[sources]
        roots = roots_of(_commonest(sources[own], targets[own], nodes), nodes)
        parts, sources, targets = roots[parts], roots[sources], roots[targets]
        ends = np.bincount(roots, ends, nodes)


def _commonest(sources: Ints, targets: Ints, nodes: int) -> Ints:
    """Return each source beside its commonest target, the highest of equals. Shape (sources, 2)."""
    codes, counts = np.unique(sources * np.int64(nodes) + targets, return_counts=True)
    firsts = np.flatnonzero(np.diff(codes // nodes, prepend=-1))
    best = np.maximum.reduceat(counts * nodes + codes % nodes, firsts)
    return np.column_stack([codes[firsts] // nodes, best % nodes])


def majorities(labels: Slots, voters: Slots, districts: Slots, count: int) -> Slots:
    """Return the label that has the majority in each of `count` districts (Boyer and Moore, 1991).

    Vote i is `labels[voters[i]]`, cast in `districts[i]`. A negative voter, label or district is no
    vote. A district without a majority gets one of its labels, or -1.
    """
    leaders = np.zeros((count, 2), np.int32)  # a label and its lead, side by side for one fetch
    _vote(labels, voters, districts, leaders)
    return np.where(leaders[:, 1] > 0, leaders[:, 0], np.int32(-1))


@kernel
def _vote(labels: Slots, voters: Slots, districts: Slots, leaders: Slots) -> None:
    for vote in range(len(voters)):
        voter, district = voters[vote], districts[vote]
        if voter < 0 or district < 0 or labels[voter] < 0:
            continue
        if leaders[district, 1] == 0:
            leaders[district, 0] = labels[voter]
        leaders[district, 1] += 1 if leaders[district, 0] == labels[voter] else -1
