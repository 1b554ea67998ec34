"""Proposes pairs of accounts to compare: a few for each account, so that the cost is linear."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.meetings.kept import KeptPartners, fingerprints_of
from holoscope.meetings.lineups import REACH, Lineups
from holoscope.numerics.arrays import Flags, Floats, Ints, Slots
from holoscope.numerics.kernels import AHEAD, kernel, prefetch
from holoscope.numerics.keys import salted
from holoscope.numerics.minhash import signatures_of
from holoscope.numerics.ragged import Ragged
from holoscope.numerics.sorting import distinct, order_of
from holoscope.numerics.threads import over_objects

PARTNERS = 4
"""An account proposes this many of its neighbours: those that it has beside it most often."""

MOST_VISITS = 48
"""Of a busier account, this many evenly spaced visits are looked at."""

_ROWS = 1 << 11


def pairs_in(lineups: Lineups, salt: int, kept: KeptPartners) -> Ints:
    """Return distinct pairs of users, the lower number first, in order. Shape (pairs, 2).

    `kept` is used, and brought up to date.
    """
    users, count, activity = lineups.user_keys, len(lineups.activity), _rounded(lineups.activity)
    fingerprints = fingerprints_of(lineups, activity)
    unchanged, recalled = kept.recall(users, fingerprints)
    neighbours = np.append(recalled, _neighbours(lineups, activity, ~unchanged), axis=1)
    kept.keep(users, fingerprints, neighbours)
    parts = neighbours, _lookalikes(lineups, salt)
    codes = distinct(*(np.minimum(*part) * np.int64(count) + np.maximum(*part) for part in parts))
    return np.column_stack(np.divmod(codes, max(count, 1)))


def _rounded(activity: Ints) -> Ints:
    """Keep two binary digits, so that a power user's next visit changes nobody's partners."""
    dropped = np.maximum(np.frexp(activity)[1] - 2, 0)
    rounded: Ints = activity >> dropped << dropped
    return rounded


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


def _neighbours(lineups: Lineups, activity: Ints, chosen: Flags) -> Slots:
    """Return each `chosen` user beside each of its partners. Shape (2, pairs)."""
    users = np.flatnonzero(chosen)
    offsets, places = lineups.places_of(users)
    partners = np.full((len(users), PARTNERS), -1, np.int32)

    def search(first: int, stop: int) -> None:
        looks, table = np.empty((MOST_VISITS, 3), np.int64), np.full((_ROWS, 4), -1, np.int32)
        room = _Room(looks, table, np.empty(_ROWS, np.int64), np.empty(PARTNERS))
        own = Ragged(offsets[first : stop + 1], places)
        _find_partners(lineups, activity, users[first:stop], own, room, partners[first:stop])

    over_objects(search, offsets)
    found = partners >= 0
    return np.array([users.astype(np.int32).repeat(found.sum(axis=1)), partners[found]])


def _lookalikes(lineups: Lineups, salt: int) -> Ints:
    """Return pairs of users with much the same objects, by MinHash. Shape (2, pairs).

    Where more visits share a time than REACH spans, as in a log of dates or one without times, who
    stands beside whom says nothing. So the users of such visits are compared by their objects.
    """
    users = np.flatnonzero(lineups.crowded)
    if len(users) == 0:
        return np.empty((2, 0), np.int64)
    offsets, places = lineups.places_of(users)
    pairs, keys = [], salted(lineups.object_keys, salt)
    by_activity = np.argsort(lineups.activity[users], kind="stable")
    for signatures in signatures_of(offsets[:-1], offsets[1:], lineups.objects[places], keys).T:
        order = by_activity[order_of(signatures[by_activity])]
        same = np.flatnonzero(np.diff(signatures[order]) == 0)
        pairs.append(users[order[np.array([same, same + 1])]])
    return np.concatenate(pairs, axis=1)


@kernel
def _find_partners(
    lineups: Lineups, activity: Ints, users: Ints, by_user: Ragged, room: _Room, partners: Slots
) -> None:
    """Fill a row of `partners` for each of `users`, best first. `by_user` has their places.

    A partner stands near on two objects at least, and on one in 2 * REACH of either's.
    """
    (offsets, places), table, shares = by_user, room.table, room.shares
    for row in range(len(users)):
        user, visits = users[row], offsets[row + 1] - offsets[row]
        looks = min(visits, MOST_VISITS)
        if looks < 2:
            continue
        for look in range(looks):
            entry = offsets[row] + (look if looks == visits else look * visits // looks)
            place, soon = places[entry], places[min(entry + AHEAD, len(places) - 1)]
            prefetch(lineups.objects, soon)
            prefetch(lineups.users, soon - REACH)
            prefetch(lineups.users, soon + REACH)
            prefetch(lineups.offsets, lineups.objects[places[min(entry + 4, len(places) - 1)]])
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
                    shares[rank], partners[row, rank] = shares[rank - 1], partners[row, rank - 1]
                rank -= 1
            if rank < PARTNERS:
                shares[rank], partners[row, rank] = share, other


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
