"""Where and when a few users went, fetched from the shards in one pass."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Floats, Ints, Keys, Records, Slots
from holoscope.numerics.kernels import kernel
from holoscope.numerics.ragged import Ragged, counts_in
from holoscope.numerics.sorting import ascending
from holoscope.window.edges import Edges
from holoscope.window.gather import in_key_order, pieces_of
from holoscope.window.shards import Shards
from holoscope.window.snapshot import Window


class Visits(NamedTuple):
    """The visits of `users`, by object key and then by time.

    Attributes:
        by_user: The numbers of each user's visits.
        objects: The object of each visit, as a position in `keys`.
        events: For each visit, the number of its events.
        totals: For each of `keys`, the number of everybody's events.
    """

    users: Keys
    by_user: Ragged
    objects: Ints
    times: Floats
    events: Ints
    keys: Keys
    totals: Ints

    def of_users(self, users: Keys) -> Slots:
        """Return the numbers of some users' visits, in order."""
        numbers = self.by_user.selected(np.searchsorted(self.users, users)).entries
        return ascending(numbers, len(self.times))


def visits_of(shards: Shards, users: Keys) -> Visits:
    """Return the visits of `users`, which are sorted."""
    answers = shards.ask(_visits, users)
    keys, totals, lengths, owners, times, events = in_key_order(answers, object_columns=3)
    by_user = Ragged.grouping(owners, len(users))
    objects = np.repeat(np.arange(len(keys)), lengths)
    return Visits(users, by_user, objects, times, events, keys, totals)


class _Piece(NamedTuple):
    keys: Keys
    totals: Ints
    lengths: Ints
    owners: Slots
    times: Floats
    events: Ints


def _visits(window: Window, users: Keys) -> list[_Piece]:
    positions, offsets = window.positions(users), window.edges.offsets

    def piece(touched: Ints, own: Edges) -> _Piece:
        lengths = counts_in(own.offsets, own.rows["visit"])
        count = int(lengths.sum())
        piece = _Piece(
            window.objects.keys[touched],
            offsets[touched + 1] - offsets[touched],
            lengths,
            np.empty(count, np.int32),
            np.empty(count),
            np.zeros(count, np.int64),
        )
        _collect(own.rows, positions, np.empty(len(users), np.int64), piece)
        return piece

    return pieces_of(window, positions, piece)


@kernel
def _collect(rows: Records, positions: Slots, visit_of: Ints, piece: _Piece) -> None:
    count = 0
    for row in range(len(rows)):
        position = positions[rows[row]["user"]]
        if rows[row]["visit"]:
            piece.owners[count], piece.times[count] = position, rows[row]["time"]
            visit_of[position] = count
            count += 1
        piece.events[visit_of[position]] += 1
