"""Keeps each account's partners from one detection to the next, while its neighbours stay the same.

A user's *fingerprint* is a 64-bit hash of all that its partners depend on: its places' objects, who
stands within REACH of each, and their rounded activity. So what is reused is exactly what a cold
run would find.
"""

from __future__ import annotations

import numpy as np

from holoscope.meetings.lineups import REACH, Lineups
from holoscope.numerics.arrays import Flags, Ints, Keys, Slots
from holoscope.numerics.kernels import AHEAD, kernel, prefetch
from holoscope.numerics.keys import ODD, salted

_SPAN = 2 * REACH + 1
_LEAVING = np.uint64(pow(int(ODD), _SPAN, 2**64))
"""The factor that a place has in the rolling hash by the time that it is out of reach."""


class KeptPartners:
    """The last detection's users in key order, their fingerprints, and their partners."""

    def __init__(self) -> None:
        self._users = self._fingerprints = np.empty(0, np.uint64)
        self._pairs = np.empty((2, 0), np.int32)

    def recall(self, users: Keys, fingerprints: Keys) -> tuple[Flags, Slots]:
        """Tell which `users` are unchanged, and return each of those beside each of its partners.

        The pairs are positions in `users`, which is sorted. Shape (2, pairs).
        """
        unchanged = np.zeros(len(users), np.bool_)
        if len(users) == 0:
            return unchanged, np.empty((2, 0), np.int32)
        now = np.empty(len(self._users), np.int32)
        _advance(users, self._users, now)
        same = fingerprints[now] == self._fingerprints
        unchanged[now[same]] = True
        return unchanged, now[self._pairs[:, same[self._pairs[0]]]]

    def keep(self, users: Keys, fingerprints: Keys, pairs: Slots) -> None:
        """Replace what is kept. The arguments are as in `recall`, but `pairs` has all users."""
        self._users, self._fingerprints, self._pairs = users, fingerprints, pairs


def fingerprints_of(lineups: Lineups, activity: Ints) -> Keys:
    """Return each user's fingerprint. `activity` is the rounded one."""
    marks = np.empty((len(activity), 2), np.uint64)  # side by side, so that one fetch brings both
    marks[:, 0] = marks[:, 1] = salted(lineups.user_keys + activity.astype(np.uint64), 0)
    _hash(lineups, np.zeros(_SPAN, np.uint64), marks)
    return marks[:, 1].copy()


@kernel
def _advance(users: Keys, earlier: Keys, places: Slots) -> None:
    """Find each `earlier` user among `users`. One that is gone gets the place of another."""
    place = 0
    for index in range(len(earlier)):
        while users[place] < earlier[index] and place < len(users) - 1:
            place += 1
        places[index] = place


@kernel
def _mixed(word: np.uint64) -> np.uint64:
    word *= ODD
    return word ^ (word >> np.uint64(32))


@kernel
def _hash(lineups: Lineups, recent: Keys, marks: Keys) -> None:
    """Fold the rolling hash (Karp and Rabin, 1987) around each place into its user's `marks[1]`."""
    users, rolling, oldest = lineups.users, np.uint64(0), 0
    for place in range(len(users) + REACH):
        entering = np.uint64(0)
        if place + 4 * AHEAD < len(users):
            prefetch(marks, users[place + 4 * AHEAD])
        if place < len(users) and users[place] >= 0:
            entering = _mixed(marks[users[place], 0] ^ lineups.object_keys[lineups.objects[place]])
        rolling = rolling * ODD + entering - recent[oldest] * _LEAVING
        recent[oldest] = entering
        oldest = oldest + 1 if oldest + 1 < _SPAN else 0
        if place >= REACH and users[place - REACH] >= 0:
            user = users[place - REACH]
            marks[user, 1] = _mixed(marks[user, 1] + rolling)
