"""Matches a ring detected in one window (a sighting) to the rings that are already known.

A ring is its accounts. Other accounts on the same targets are another ring.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Container, Mapping

from holoscope.rings import Ring

SHARED_ACCOUNTS = 0.25
"""Two sightings are one ring if this share of the smaller one's accounts is in both."""


class Recogniser:
    """Takes the accounts of each known ring, oldest first, and the ids of the rings still open."""

    def __init__(self, accounts: Mapping[str, Collection[str]], opened: Container[str]) -> None:
        self._ids, self._opened = list(accounts), opened
        self._sizes = [len(members) for members in accounts.values()]
        self._rings_of: dict[str, list[int]] = {}
        for at, members in enumerate(accounts.values()):
            for member in members:
                self._rings_of.setdefault(member, []).append(at)

    def ring_id(self, ring: Ring) -> str | None:
        """Return the ring with the most of these accounts. Of equals, an open or older one wins."""
        likeness = {}
        for at, shared in self._shared(ring):
            fewest, most = sorted((len(ring.users), self._sizes[at]))
            # One account in common makes no two groups the same, however small they are.
            if shared >= max(SHARED_ACCOUNTS * fewest, min(fewest, 2)):
                likeness[self._ids[at]] = shared, self._ids[at] in self._opened, -most
        return max(likeness, key=likeness.__getitem__, default=None)

    def held_by(self, ring: Ring) -> list[str]:
        """Return the rings that have most of their accounts in this sighting."""
        return [self._ids[at] for at, shared in self._shared(ring) if 2 * shared > self._sizes[at]]

    def _shared(self, ring: Ring) -> list[tuple[int, int]]:
        counts = Counter(at for user in ring.users for at in self._rings_of.get(user.id, ()))
        return sorted(counts.items())
