"""Collects what a few users did, object by object, in an order that hides the shards."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from holoscope.numerics.arrays import Flags, Ints, Slots
from holoscope.numerics.index import order_of
from holoscope.numerics.kernels import kernel
from holoscope.numerics.ragged import offsets_of, ranges
from holoscope.numerics.threads import over_objects
from holoscope.window.edges import Edges
from holoscope.window.snapshot import Window

Piece = TypeVar("Piece")


def pieces_of(
    window: Window, positions: Slots, collect: Callable[[Ints, Ints], Piece], *, returns: bool
) -> list[Piece]:
    """On a shard, call `collect(objects, visits)` for one range of objects after another.

    `objects` are the slots that a user with a position visited, and `visits` says how many such
    visits each has. A user's later visits to an object count only with `returns`.
    """
    wanted = positions >= 0  # a quarter of the size, so more of it stays in the cache

    def piece(first: int, stop: int) -> Piece:
        visits = np.empty(stop - first, np.int64)
        _count_visits(window.edges, wanted, returns, first, visits)
        touched = np.flatnonzero(visits)
        return collect(touched + first, visits[touched])

    return over_objects(piece, window.edges.offsets)


def in_key_order(
    answers: Sequence[Sequence[Sequence[NDArray[Any]]]], object_columns: int
) -> list[NDArray[Any]]:
    """Join the pieces of all shards, and order their columns by object key.

    A piece's first `object_columns` columns have a row for each object: the first holds its key,
    and the last its number of links. The other columns have a row for each link.
    """
    pieces = [piece for answer in answers for piece in answer]
    columns = [np.concatenate(parts) for parts in zip(*pieces, strict=True)]
    by_key = order_of(columns[0])
    _, links = ranges(offsets_of(columns[object_columns - 1]), by_key)
    return [
        column.take(by_key if place < object_columns else links, axis=0)
        for place, column in enumerate(columns)
    ]


@kernel
def _count_visits(edges: Edges, wanted: Flags, returns: bool, first: int, counts: Ints) -> None:
    """Count, for each object from `first` on, the visits of the `wanted` users."""
    for item in range(first, first + len(counts)):
        count = 0
        for row in range(edges.offsets[item], edges.offsets[item + 1]):
            edge = edges.rows[row]
            if wanted[edge["user"]]:
                count += edge["visit"] if returns else not edge["repeat"]
        counts[item - first] = count
