"""Spares the tally of a group that is known from a looser rank."""

from __future__ import annotations

import numpy as np

from holoscope.numerics.arrays import Flags, Keys, Slots
from holoscope.numerics.ragged import Ragged

LARGE = 200
SAME_RING = 3 / 4
"""Over this share of a ring of that many members is the same ring. A tally of it takes long, and
could only leave out some members who are each worth their place."""


class KnownGroups:
    """The groups that needed no shaving. Members are positions in `keys`, their users' keys."""

    def __init__(self, keys: Keys) -> None:
        self._keys = keys
        self._sums: set[int] = set()
        self._ring_sizes = np.zeros(len(keys), np.int64)

    def are_new(self, groups: Ragged) -> Flags:
        """Tell which groups are neither known, nor most of a LARGE ring."""
        unseen = np.array([each not in self._sums for each in self._sums_of(groups)], np.bool_)
        ring_sizes = np.minimum.reduceat(self._ring_sizes[groups.entries], groups.offsets[:-1])
        same_ring = (ring_sizes > 0) & (np.diff(groups.offsets) > SAME_RING * ring_sizes)
        new: Flags = unseen & ~same_ring
        return new

    def add(self, groups: Ragged) -> None:
        self._sums.update(self._sums_of(groups))

    def add_ring(self, members: Slots) -> None:
        """Note a group that reached the threshold."""
        if len(members) >= LARGE:
            self._ring_sizes[members] = len(members)

    def _sums_of(self, groups: Ragged) -> list[int]:
        """A group is known by the sum of its members' keys."""
        sums: list[int] = np.add.reduceat(self._keys[groups.entries], groups.offsets[:-1]).tolist()
        return sums
