"""Proposes pairs of accounts to compare: a few for each account, so that the cost is linear."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.meetings.lineups import Lineups
from holoscope.numerics.arrays import Flags, Floats, Ints, Keys, Slots
from holoscope.numerics.kernels import kernel
from holoscope.numerics.keys import salted
from holoscope.numerics.minhash import signatures_of
from holoscope.numerics.threads import over_objects

REACH = 8
"""A visit's neighbours are this many visits before it and after it, on the same object."""

PARTNERS = 4
"""An account proposes this many of its neighbours: those that it has beside it most often."""

MOST_VISITS = 48
"""Of a busier account, this many evenly spaced visits are looked at."""

_ROWS = 1 << 11


def pairs_in(lineups: Lineups, objects: Keys, salt: int) -> Ints:
    """Return distinct pairs of users, the lower number first, in order. Shape (pairs, 2)."""
    count = len(lineups.activity)
    one, other = np.concatenate([_neighbours(lineups), _lookalikes(lineups, objects, salt)], axis=1)
    codes = np.sort(np.minimum(one, other) * count + np.maximum(one, other))
    return np.column_stack(np.divmod(codes[np.diff(codes, prepend=-1) > 0], max(count, 1)))


class _Room(NamedTuple):
    """Room for one user at a time. It is small, so that it stays in the processor's cache.

    Attributes:
        looks: For each visit that is looked at: its object, and the range of places around it.
        table: A hash table of the neighbours. A row holds the user that it belongs to, the
            neighbour, the object on which that was last near, and how often it was.
        again: The rows of the neighbours that were near twice.
        shares: The best partners' times near, over the two users' visits.
    """

    looks: Ints
    table: Slots
    again: Ints
    shares: Floats


def _neighbours(lineups: Lineups) -> Ints:
    """Return each user beside each of its partners. Shape (2, pairs)."""
    count = len(lineups.activity)
    partners = np.full((count, PARTNERS), -1, np.int32)

    def search(first: int, stop: int) -> None:
        looks, table = np.empty((MOST_VISITS, 3), np.int64), np.full((_ROWS, 4), -1, np.int32)
        room = _Room(looks, table, np.empty(_ROWS, np.int64), np.empty(PARTNERS))
        _find_partners(lineups, first, stop, room, partners)

    over_objects(search, lineups.by_user.offsets)
    users, ranks = np.nonzero(partners >= 0)
    return np.array([users, partners[users, ranks]])


def _lookalikes(lineups: Lineups, objects: Keys, salt: int) -> Ints:
    """Return pairs of users with much the same objects, by MinHash. Shape (2, pairs).

    Where more visits share a time than REACH spans, as in a log of dates or one without times, who
    stands beside whom says nothing. So the users of such visits are compared by their objects.
    """
    crowded = np.zeros(len(lineups.activity), np.bool_)
    _mark_crowded(lineups, crowded)
    users = np.flatnonzero(crowded)
    offsets, places = lineups.by_user.selected(users)
    pairs = [np.empty((2, 0), np.int64)]
    keys = salted(objects, salt)
    for signatures in signatures_of(offsets[:-1], offsets[1:], lineups.objects[places], keys).T:
        order = np.lexsort((lineups.activity[users], signatures))
        same = np.flatnonzero(np.diff(signatures[order]) == 0)
        pairs.append(users[order[np.array([same, same + 1])]])
    return np.concatenate(pairs, axis=1)


@kernel
def _mark_crowded(lineups: Lineups, crowded: Flags) -> None:
    ticks, objects = lineups.ticks, lineups.objects
    marked = 0
    for place in range(REACH + 1, len(ticks)):
        first = place - REACH - 1
        if ticks[first] == ticks[place] and objects[first] == objects[place]:
            for tied in range(max(first, marked), place + 1):
                if lineups.users[tied] >= 0:
                    crowded[lineups.users[tied]] = True
            marked = place + 1


@kernel
def _find_partners(lineups: Lineups, first: int, stop: int, room: _Room, partners: Slots) -> None:
    """Fill `partners[first:stop]`, best first.

    A partner stands near on two objects at least, and on one in 2 * REACH of either's.
    """
    offsets, places = lineups.by_user
    activity, table, shares = lineups.activity, room.table, room.shares
    for user in range(first, stop):
        visits = offsets[user + 1] - offsets[user]
        looks = min(visits, MOST_VISITS)
        if looks < 2:
            continue
        for look in range(looks):
            place = places[offsets[user] + (look if looks == visits else look * visits // looks)]
            item = room.looks[look, 0] = lineups.objects[place]
            room.looks[look, 1] = max(lineups.offsets[item], place - REACH)
            room.looks[look, 2] = min(lineups.offsets[item + 1], place + REACH + 1)
        count = _count_neighbours(lineups.users, user, looks, room)
        for rank in range(PARTNERS):
            shares[rank] = 0.0
        for index in range(count):
            other, times = table[room.again[index], 1], table[room.again[index], 3]
            if other == user or 2 * REACH * times * visits < max(visits, activity[other]) * looks:
                continue
            share, rank = times / (activity[user] + activity[other]), PARTNERS
            while rank > 0 and shares[rank - 1] < share:
                if rank < PARTNERS:
                    shares[rank], partners[user, rank] = shares[rank - 1], partners[user, rank - 1]
                rank -= 1
            if rank < PARTNERS:
                shares[rank], partners[user, rank] = share, other


@kernel
def _count_neighbours(users: Slots, user: int, looks: int, room: _Room) -> int:
    """Fill the table and `again`. Return how many rows that lists."""
    table, count, mask = room.table, 0, np.uint64(_ROWS - 1)
    for look in range(looks):
        item = room.looks[look, 0]
        # With unsigned positions, numba leaves out its test for negative ones.
        for place in range(np.uint64(room.looks[look, 1]), np.uint64(room.looks[look, 2])):
            other = users[place]
            if other < 0:
                continue
            row = np.uint64(other) & mask
            while table[row, 0] == user and table[row, 1] != other:
                row = (row + np.uint64(1)) & mask
            if table[row, 0] != user:
                table[row, 0], table[row, 1], table[row, 2], table[row, 3] = user, other, item, 1
            elif table[row, 2] != item:
                table[row, 2] = item
                table[row, 3] += 1
                room.again[count] = row
                count += table[row, 3] == 2
    return count
