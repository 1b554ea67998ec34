"""The rows of a few users: all that shaving needs to know about the graph."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from holoscope.arrays import Floats, Ints, Keys, Records, Singles, Slots
from holoscope.edges import Edges
from holoscope.kernels import kernel
from holoscope.overview import Overview
from holoscope.ragged import ranges, starts_of
from holoscope.shards import Shards
from holoscope.threads import over_objects
from holoscope.window import OUTSIDE, Window

WEIGHT, BURST, LOW, HIGH = range(4)
"""What is summed over edges: prior weight, burst weight, and counts of low and high ratings."""

REMOVED = -2
"""In place of a position: the user's edges count for nothing, not even in the objects' totals."""


class Subgraph(NamedTuple):
    """User u has the links `starts[u]:starts[u + 1]`, one for each object, in object order.

    Attributes:
        objects: The object of each link.
        amounts: For each link, the sums over its edges. Only WEIGHT is always there.
        totals: For each object, the same sums over the edges of all users, here or not.
        priors: For each object, the weight that its largest drop gives to its edges.
    """

    starts: Ints
    objects: Ints
    amounts: Floats
    totals: Floats
    priors: Floats

    def of_users(self, users: Ints) -> tuple[Subgraph, Ints]:
        """Return the rows of `users`, and the old position of each object that they touch."""
        starts, links = ranges(self.starts, users)
        touched, objects = np.unique(self.objects[links], return_inverse=True)
        part = Subgraph(
            starts, objects, self.amounts[links], self.totals[touched], self.priors[touched]
        )
        return part, touched


def drop_weights(drops: Singles, overview: Overview) -> Floats:
    """Return the paper's global suspiciousness of each object, on a log scale from 1 to 2."""
    if not overview.timed or overview.steepest_drop == 0:
        return np.ones(len(drops))
    return 1 + np.log1p(drops.astype(np.float64)) / math.log1p(overview.steepest_drop)


def subgraph_of(
    shards: Shards, overview: Overview, users: Keys, removed: Keys
) -> tuple[Subgraph, Keys]:
    """Return the rows of `users`, as if `removed` had no edges, and the keys of their objects."""
    pieces = [piece for part in shards.ask(_rows, overview, users, removed) for piece in part]
    keys, drops, totals, lengths, owners, amounts = map(np.concatenate, zip(*pieces, strict=True))
    by_key = np.argsort(keys)
    _, links = ranges(starts_of(lengths), by_key)
    objects = np.repeat(np.arange(len(keys)), lengths[by_key])
    by_user = np.argsort(owners[links], kind="stable")
    graph = Subgraph(
        starts_of(np.bincount(owners, minlength=len(users))),
        objects[by_user],
        amounts[links[by_user]],
        totals[by_key],
        drop_weights(drops[by_key], overview),
    )
    return graph, keys[by_key]


class _Piece(NamedTuple):
    """Some objects, and their links one object after the other."""

    keys: Keys
    drops: Singles
    totals: Floats
    lengths: Ints
    owners: Slots
    amounts: Floats


def _rows(window: Window, overview: Overview, users: Keys, removed: Keys) -> list[_Piece]:
    positions = window.positions(users)
    positions[window.positions(removed) != OUTSIDE] = REMOVED
    cuts = overview.low_below, overview.high_above

    def piece(first: int, stop: int) -> _Piece:
        lengths = count_visits(window.edges, positions, first, stop)
        touched = np.flatnonzero(lengths)
        lengths, touched, links = lengths[touched], touched + first, int(lengths.sum())
        piece = _Piece(
            window.objects.keys[touched],
            window.features.drops[touched],
            np.zeros((len(touched), 4)),
            lengths,
            np.empty(links, np.int32),
            np.zeros((links, 4)),
        )
        _sum_links(window.edges, positions, touched, cuts, np.empty(len(users), np.int64), piece)
        return piece

    return over_objects(piece, window.edges.offsets)


@kernel
def count_visits(edges: Edges, positions: Slots, first: int, stop: int) -> Ints:
    """Return how many of the users that have a position visited each object of the range."""
    counts = np.empty(stop - first, np.int64)
    for item in range(first, stop):
        count = 0
        for row in range(edges.offsets[item], edges.offsets[item + 1]):
            count += positions[edges.rows[row]["user"]] >= 0 and not edges.rows[row]["repeat"]
        counts[item - first] = count
    return counts


@kernel
def _add(sums: Floats, at: int, rows: Records, row: int, cuts: tuple[float, float]) -> None:
    sums[at, WEIGHT] += rows[row]["weight"]
    sums[at, BURST] += rows[row]["burst"]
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
            position = positions[rows[row]["user"]]
            if position != REMOVED:
                _add(piece.totals, index, rows, row, cuts)
            if position >= 0:
                if not rows[row]["repeat"]:
                    link_of[position], piece.owners[links] = links, position
                    links += 1
                _add(piece.amounts, link_of[position], rows, row, cuts)
