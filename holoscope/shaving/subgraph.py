"""The rows of a few users: all that shaving needs to know about the graph."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Floats, Ints, Keys, Records, Slots
from holoscope.numerics.index import numbered
from holoscope.numerics.kernels import AHEAD, kernel, prefetch
from holoscope.numerics.ragged import Ragged, ranges
from holoscope.window.edges import Edges
from holoscope.window.gather import in_key_order, pieces_of
from holoscope.window.overview import Overview
from holoscope.window.shards import Shards
from holoscope.window.snapshot import OUTSIDE, Window

WEIGHT, BURST, LOW, HIGH, EVENTS = range(5)
"""What is summed over edges: prior and burst weight, and counts of low, high and all events."""

REMOVED = -2
"""In place of a position: the user's edges count for nothing, not even in the objects' totals."""


class Subgraph(NamedTuple):
    """User u has the links `offsets[u]:offsets[u + 1]`, one for each object, in object order.

    Attributes:
        objects: The object of each link.
        amounts: For each link, the sums over its edges. Only WEIGHT is always there.
        totals: For each object, the same sums over the edges of all users, here or not.
        priors: For each object, the weight that its largest drop gives to its edges.
    """

    offsets: Ints
    objects: Ints
    amounts: Floats
    totals: Floats
    priors: Floats

    def of_users(self, users: Ints) -> tuple[Subgraph, Ints]:
        """Return the rows of `users`, and the old position of each object that they touch."""
        offsets, links = ranges(self.offsets, users)
        old, new = numbered(self.objects[links].astype(np.uint64))
        touched, amounts = old.astype(np.int64), self.amounts.take(links, axis=0)
        columns = self.totals[touched], self.priors[touched]
        return Subgraph(offsets, new.astype(np.int64), amounts, *columns), touched


def drop_weights(drops: Floats, overview: Overview) -> Floats:
    """Return the paper's global suspiciousness of each object, on a log scale from 1 to 2."""
    if not overview.timed or overview.steepest_drop == 0:
        return np.ones(len(drops))
    return 1 + np.log1p(drops) / math.log1p(overview.steepest_drop)


def subgraph_of(
    shards: Shards, overview: Overview, users: Keys, removed: Keys
) -> tuple[Subgraph, Keys]:
    """Return the rows of `users`, as if `removed` had no edges, and the keys of their objects."""
    answers = shards.ask(_rows, overview, users, removed)
    keys, drops, totals, lengths, owners, amounts = in_key_order(answers, object_columns=4)
    objects = np.repeat(np.arange(len(keys)), lengths)
    offsets, by_user = Ragged.grouping(owners, len(users))
    priors = drop_weights(drops, overview)
    graph = Subgraph(offsets, objects[by_user], amounts.take(by_user, axis=0), totals, priors)
    return graph, keys


class _Piece(NamedTuple):
    """Some objects, and their links one object after the other."""

    keys: Keys
    drops: Floats
    totals: Floats
    lengths: Ints
    owners: Slots
    amounts: Floats


def _rows(window: Window, overview: Overview, users: Keys, removed: Keys) -> list[_Piece]:
    positions = window.positions(users)
    positions[window.positions(removed) != OUTSIDE] = REMOVED
    cuts = overview.low_below, overview.high_above

    def piece(touched: Ints, lengths: Ints) -> _Piece:
        links = int(lengths.sum())
        piece = _Piece(
            window.objects.keys[touched],
            window.features.drops["weight"][touched],
            np.zeros((len(touched), EVENTS + 1)),
            lengths,
            np.empty(links, np.int32),
            np.zeros((links, EVENTS + 1)),
        )
        _sum_links(window.edges, positions, touched, cuts, np.empty(len(users), np.int64), piece)
        return piece

    return pieces_of(window, positions, piece, returns=False)


@kernel
def _add(sums: Floats, at: int, rows: Records, row: int, cuts: tuple[float, float]) -> None:
    sums[at, WEIGHT] += rows[row]["weight"]
    sums[at, BURST] += rows[row]["burst"]
    sums[at, EVENTS] += 1
    sums[at, LOW] += rows[row]["rating"] < cuts[0]
    sums[at, HIGH] += rows[row]["rating"] > cuts[1]


@kernel
def _sum_links(
    edges: Edges,
    positions: Slots,
    touched: Ints,
    cuts: tuple[float, float],
    link_of: Ints,
    piece: _Piece,
) -> None:
    rows, links = edges.rows, 0
    for index in range(len(touched)):
        for row in range(edges.offsets[touched[index]], edges.offsets[touched[index] + 1]):
            prefetch(positions, rows[min(row + 2 * AHEAD, len(rows) - 1)]["user"])
            position = positions[rows[row]["user"]]
            if position != REMOVED:
                _add(piece.totals, index, rows, row, cuts)
            if position >= 0:
                if not rows[row]["repeat"]:
                    link_of[position], piece.owners[links] = links, position
                    links += 1
                _add(piece.amounts, link_of[position], rows, row, cuts)
