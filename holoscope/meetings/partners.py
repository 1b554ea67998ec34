"""Proposes pairs of accounts to compare: a few for each account, so that the cost is linear."""

from __future__ import annotations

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


def pairs_in(lineups: Lineups, objects: Keys, salt: int) -> Ints:
    """Return distinct pairs of users, the lower number first, in order. Shape (pairs, 2)."""
    count = len(lineups.activity)
    one, other = np.concatenate([_neighbours(lineups), _lookalikes(lineups, objects, salt)], axis=1)
    codes = np.sort(np.minimum(one, other) * count + np.maximum(one, other))
    return np.column_stack(np.divmod(codes[np.diff(codes, prepend=-1) > 0], max(count, 1)))


def _neighbours(lineups: Lineups) -> Ints:
    """Return each user beside each of its partners. Shape (2, pairs)."""
    count = len(lineups.activity)
    partners = np.full((count, PARTNERS), -1, np.int32)

    def search(first: int, stop: int) -> None:
        scratch = np.zeros((count + 1, 2), np.int32), np.empty(count + 1, np.int32)
        _find_partners(lineups, first, stop, *scratch, np.empty(PARTNERS), partners)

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
def _find_partners(
    lineups: Lineups,
    first: int,
    stop: int,
    tally: Slots,
    met: Slots,
    shares: Floats,
    partners: Slots,
) -> None:
    """Fill `partners[first:stop]`, best first.

    `tally[v + 1]` holds how often v stood beside the user at hand, and on which object it last did.
    """
    by_user, activity = lineups.by_user, lineups.activity
    for user in range(first, stop):
        if by_user.offsets[user + 1] - by_user.offsets[user] < 2:
            continue
        count = 0
        for entry in range(by_user.offsets[user], by_user.offsets[user + 1]):
            place = by_user.entries[entry]
            item = lineups.objects[place]
            low = max(lineups.offsets[item], place - REACH)
            for near in range(low, min(lineups.offsets[item + 1], place + REACH + 1)):
                other = lineups.users[near] + 1
                if tally[other, 0] == 0:
                    met[count] = other
                    count += 1
                elif tally[other, 1] == item:
                    continue
                tally[other, 0] += 1
                tally[other, 1] = item
        for rank in range(PARTNERS):
            shares[rank] = 0.0
        for index in range(count):
            other = met[index] - 1
            times, tally[other + 1, 0] = tally[other + 1, 0], 0
            if times < 2 or other < 0 or other == user:
                continue
            if 2 * REACH * times < max(activity[user], activity[other]):
                continue
            share, rank = times / (activity[user] + activity[other]), PARTNERS
            while rank > 0 and shares[rank - 1] < share:
                if rank < PARTNERS:
                    shares[rank], partners[user, rank] = shares[rank - 1], partners[user, rank - 1]
                rank -= 1
            if rank < PARTNERS:
                shares[rank], partners[user, rank] = share, other
