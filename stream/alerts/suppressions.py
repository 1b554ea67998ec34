"""Suppresses alerts on accounts that an analyst found innocent."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from holoscope.rings import Ring
from stream.alerts.members import narrowed

NEW_SHARE = 0.25
"""The share of a ring's hits that must lie outside all suppressions for a new alert.

Fewer are taken for late arrivals to the group that was found innocent.
"""

FEWEST_ACCOUNTS = 3
"""Two accounts are a couple. The rest of a ring keeps its score, which two have not earned."""


class Suppression(NamedTuple):
    """These accounts are innocent on these objects, or `everywhere`, as of an event `time`."""

    users: frozenset[str]
    objects: frozenset[str]
    time: float
    everywhere: bool = False


class Suppressions:
    """All the suppressions in force."""

    def __init__(self, suppressions: Iterable[Suppression] = ()) -> None:
        self._by_user: dict[str, list[Suppression]] = {}
        for suppression in suppressions:
            self.add(suppression)

    def add(self, suppression: Suppression) -> None:
        for user in suppression.users:
            self._by_user.setdefault(user, []).append(suppression)

    def remove(self, suppression: Suppression) -> None:
        for user in suppression.users:
            self._by_user[user].remove(suppression)
            if not self._by_user[user]:
                del self._by_user[user]

    def remainder(self, ring: Ring) -> Ring | None:
        """Return the part of a ring that no verdict covers, if that is an attack of its own.

        It is one if it makes NEW_SHARE of the ring's hits, or has a new target that was struck
        after the verdict.
        """
        if self._by_user.keys().isdisjoint(user.id for user in ring.users):
            return ring
        hits = [(user.id, ring.objects[at].id) for user in ring.users for at in user.targets]
        covering = {hit: found for hit in hits if (found := self._covering(*hit))}
        if not covering:
            return ring
        all_hits = Counter(target for _, target in hits)
        new_hits = Counter(target for user, target in hits if (user, target) not in covering)
        objects = {name for name, count in new_hits.items() if count >= NEW_SHARE * all_hits[name]}
        users = {user for user, name in hits if name in objects and (user, name) not in covering}
        judged = max(suppression.time for suppression in covering.values())
        struck_since = any(
            period.end >= judged
            for target in ring.objects
            if new_hits[target.id] == all_hits[target.id]
            for period in target.periods
        )
        is_news = struck_since or new_hits.total() >= NEW_SHARE * len(hits)
        if is_news and len(users) >= FEWEST_ACCOUNTS:
            return narrowed(ring, users, objects)
        return None

    def _covering(self, user: str, target: str) -> Suppression | None:
        own = self._by_user.get(user, ())
        return next((each for each in own if each.everywhere or target in each.objects), None)
