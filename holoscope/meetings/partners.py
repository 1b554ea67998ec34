"""Proposes pairs of accounts to compare: a few for each account, so that the cost is linear."""

from __future__ import annotations

import numpy as np

from holoscope.meetings.context import Context
from holoscope.meetings.neighbours import REACH, neighbours_of
from holoscope.numerics.arrays import Flags, Ints, Slots
from holoscope.numerics.kernels import kernel
from holoscope.numerics.minhash import signatures_of
from holoscope.numerics.ragged import Ragged
from holoscope.numerics.sorting import ascending, distinct, order_of
from holoscope.numerics.threads import over_objects

PARTNERS = 4
"""An account proposes this many of its neighbours: those that it has beside it most often."""

READ_AHEAD = 128
"""The neighbours of this many visits are fetched at a time, so that waits for memory overlap."""


def pairs_in(context: Context) -> Ints:
    """Return distinct pairs of users, the lower number first, in order. Shape (pairs, 2)."""
    count = np.int64(max(len(context.visits.activity), 1))
    parts = _neighbours(context), _lookalikes(context)
    codes = distinct(*(np.minimum(*part) * count + np.maximum(*part) for part in parts))
    return np.column_stack(np.divmod(codes, count))


def _neighbours(context: Context) -> Ints:
    """Return each user beside each of its partners. Shape (2, pairs)."""
    visits, (offsets, places) = context.visits, context.by_user
    partners = np.full((len(visits.activity), PARTNERS), -1, np.int32)
    bounds = neighbours_of(context, places)

    def search(first: int, stop: int) -> None:
        _find_partners(visits.users, visits.activity, offsets, bounds, (first, stop), partners)

    over_objects(search, offsets, each=2)
    found = partners >= 0
    return np.array([np.nonzero(found)[0], partners[found]])


def _lookalikes(context: Context) -> Ints:
    """Return pairs of users with much the same objects, by MinHash. Shape (2, pairs).

    Where more visits share a time than REACH spans, as in a log of dates or one without times, who
    stands beside whom says nothing. So the users of such visits are compared by their objects.
    """
    visits = context.visits
    crowded = _in_long_ties(visits.users, visits.tied)
    users = ascending(crowded[crowded >= 0], len(visits.activity)).astype(np.int64)
    users = users[np.argsort(visits.activity[users], kind="stable")]
    offsets, places = context.by_user.selected(users)
    pairs = []
    for signatures in signatures_of(Ragged(offsets, visits.object_ranks[visits.objects[places]])).T:
        order = order_of(signatures)
        same = np.flatnonzero(np.diff(signatures[order]) == 0)
        pairs.append(users[order[np.array([same, same + 1])]])
    return np.concatenate(pairs, axis=1)


def _in_long_ties(users: Slots, tied: Flags) -> Slots:
    """Return the users of the visits that share their time with more than REACH others."""
    bounds = np.flatnonzero(np.diff(tied, append=False))  # each tie's first place, then its last
    bounds[1::2] += 1
    long = np.flatnonzero(np.diff(bounds)[::2] > REACH + 1)
    return Ragged(bounds, users).selected(2 * long).entries


@kernel
def _find_partners(
    users: Slots,
    activity: Ints,
    offsets: Ints,
    bounds: tuple[Slots, Slots],
    chosen: tuple[int, int],
    partners: Slots,
) -> int:
    """Fill the row of `partners` of each user in the range `chosen`, best first.

    Partners are ranked by the times that they were near, over the two users' visits. They were near
    twice at least, and more often the busier they are: (2 * times)² reaches either's visits.

    `marks[u + 1]` counts those times for user u. It starts from a `base` above all earlier marks,
    so nothing has to be cleared. The result means nothing: it makes the compiler keep the reads.
    """
    marks, again = np.zeros(len(activity) + 1, np.int32), np.empty(len(activity) + 2, np.int32)
    (firsts, lasts), shares = bounds, np.empty(PARTNERS)
    highest, fetched, read = 0, offsets[chosen[0]], 0
    for user in range(chosen[0], chosen[1]):
        if fetched < offsets[user + 1]:
            stop = min(offsets[user + 1] + READ_AHEAD, len(firsts))
            for visit in range(fetched, stop):
                read += users[firsts[visit]] + users[lasts[visit]]
            fetched = stop
        base, count, reached = highest, 0, 0
        for visit in range(offsets[user], offsets[user + 1]):
            first, reached = max(firsts[visit], reached), lasts[visit] + 1
            # With unsigned positions, numba leaves out its test for negative ones.
            for place in range(np.uint64(first), np.uint64(reached)):
                slot = np.uint32(users[place] + 1)
                marks[slot] = mark = max(marks[slot], base) + 1
                again[np.uint64(count)], highest = slot, max(highest, mark)
                count += mark == base + 2
        for rank in range(PARTNERS):
            shares[rank] = 0.0
        for index in range(count):
            other, times, rank = again[index] - 1, marks[again[index]] - base, PARTNERS
            if (
                other < 0
                or other == user
                or (2 * times) ** 2 < max(activity[user], activity[other])
            ):
                continue
            share = times / (activity[user] + activity[other])
            while rank > 0 and (shares[rank - 1], other) < (share, partners[user, rank - 1]):
                if rank < PARTNERS:
                    shares[rank], partners[user, rank] = shares[rank - 1], partners[user, rank - 1]
                rank -= 1
            if rank < PARTNERS:
                shares[rank], partners[user, rank] = share, other
    return read
