"""Where and when a few users went, fetched from the shards in one pass."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.arrays import Floats, Ints, Keys, Slots
from holoscope.edges import Edges
from holoscope.kernels import kernel
from holoscope.ragged import Ragged, ranges, starts_of
from holoscope.shards import Shards
from holoscope.subgraph import count_visits
from holoscope.threads import over_objects
from holoscope.window import Window


class Visits(NamedTuple):
    """The first event of each of `users` on each object, by object key and then by time.

    Attributes:
        by_user: The numbers of each user's visits.
        objects: The object of each visit, as a position in `keys`.
        visitors: For each of `keys`, the number of all its visitors.
    """

    users: Keys
    by_user: Ragged
    objects: Ints
    times: Floats
    keys: Keys
    visitors: Ints

    def of_users(self, users: Keys) -> tuple[Ints, Slots]:
        """Return the visits of some users, each beside its user's position among them."""
        return self.by_user.rows(np.searchsorted(self.users, users))


def visits_of(shards: Shards, users: Keys) -> Visits:
    """Return the visits of `users`, which are sorted."""
    pieces = [piece for part in shards.ask(_visits, users) for piece in part]
    keys, visitors, lengths, owners, times = map(np.concatenate, zip(*pieces, strict=True))
    by_key = np.argsort(keys)
    _, order = ranges(starts_of(lengths), by_key)
    by_user = Ragged(np.arange(len(order) + 1), owners[order]).transposed(len(users))
    objects = np.repeat(np.arange(len(keys)), lengths[by_key])
    return Visits(users, by_user, objects, times[order], keys[by_key], visitors[by_key])


class _Piece(NamedTuple):
    keys: Keys
    visitors: Ints
    lengths: Ints
    owners: Slots
    times: Floats


def _visits(window: Window, users: Keys) -> list[_Piece]:
    positions = window.positions(users)

    def piece(first: int, stop: int) -> _Piece:
        lengths = count_visits(window.edges, positions, first, stop)
        touched = np.flatnonzero(lengths)
        lengths, touched, count = lengths[touched], touched + first, int(lengths.sum())
        keys, visitors = window.objects.keys[touched], np.zeros(len(touched), np.int64)
        piece = _Piece(keys, visitors, lengths, np.empty(count, np.int32), np.empty(count))
        _collect(window.edges, positions, touched, piece)
        return piece

    return over_objects(piece, window.edges.offsets)


@kernel
def _collect(edges: Edges, positions: Slots, touched: Ints, piece: _Piece) -> None:
    rows, count = edges.rows, 0
    for index in range(len(touched)):
        for row in range(edges.offsets[touched[index]], edges.offsets[touched[index] + 1]):
            if not rows[row]["repeat"]:
                piece.visitors[index] += 1
                position = positions[rows[row]["user"]]
                if position >= 0:
                    piece.owners[count], piece.times[count] = position, rows[row]["time"]
                    count += 1
