"""An order of the users and of the objects that depends on what they did, and not on their ids.

The searches take samples and break ties. Doing both in this order gives the same rings however the
ids are spelled, and leaves an attacker nothing to gain by choosing ids.

It is colour refinement (Weisfeiler and Leman, 1968). A user starts with a hash of its number of
visits. In each round an object gets the sum, over its visits, of a hash of the time and the user's
hash. Then a user gets the same sum over its objects. Equal hashes remain only for those who did
the same at the same times, or nearly, and they stay in the order of their keys.
"""

from __future__ import annotations

import numpy as np

from holoscope.numerics.arrays import Flags, Ints, Keys, Slots
from holoscope.numerics.kernels import kernel
from holoscope.numerics.keys import ODD, scrambled
from holoscope.numerics.sorting import order_of


def canonical_order(
    offsets: Ints, users: Slots, ticks: Slots, activity: Slots
) -> tuple[Ints, Slots]:
    """Return the users in order, and each object's rank. The arguments are a `VisitIndex`'s."""
    hashes, objects = scrambled(np.append(activity, 1)), np.empty(len(offsets) - 1, np.uint64)
    # Times tell nearly everyone apart at once. Without them, only the graph's shape does.
    for _ in range(1 if ticks.any() else 4):
        refined = hashes.copy()
        _refine(offsets, users, ticks, hashes, objects, refined)
        hashes[:-1] = refined[:-1]  # The last entry stands for every user without a number.
    ranks = np.empty(len(objects), np.int32)
    ranks[order_of(objects)] = np.arange(len(objects))
    return order_of(hashes[:-1]), ranks


def sort_ties(users: Slots, tied: Flags) -> Slots:
    """Sort, in place, each run of visits that have one object and one time. Return `users`."""
    places = np.flatnonzero(tied | np.roll(tied, -1))
    codes = (np.cumsum(~tied[places]) << 32) + (users[places] + 1)
    codes.sort()
    users[places] = (codes & 0xFFFFFFFF) - 1
    return users


@kernel
def _mixed(word: np.uint64, tick: int) -> np.uint64:
    word = (word + np.uint64(tick)) * ODD
    word = (word ^ (word >> np.uint64(32))) * ODD
    return word ^ (word >> np.uint64(29))


@kernel
def _refine(
    offsets: Ints, users: Slots, ticks: Slots, hashes: Keys, objects: Keys, refined: Keys
) -> None:
    for item in range(len(objects)):
        total = np.uint64(0)
        for place in range(offsets[item], offsets[item + 1]):
            total += _mixed(hashes[users[place]], ticks[place])
        for place in range(offsets[item], offsets[item + 1]):
            refined[users[place]] += _mixed(total, ticks[place])
        objects[item] = total
