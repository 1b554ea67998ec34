"""Matches a ring detected in one window (a sighting) to a ring that is already known."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from holoscope.rings import Ring
from stream.alerts.history import History
from stream.alerts.membership import Members, Window

SHARED_ACCOUNTS = 0.25
"""Two sightings are one ring if this share of the smaller one's accounts is in both."""

SHARED_TARGETS = 0.5
"""They also are if more than this share of the targets of each is in both."""


class Recogniser:
    """The rings that `window` may show again, indexed by member. `histories` come oldest first."""

    def __init__(self, histories: Iterable[History], window: Window) -> None:
        self._histories = [
            history
            for history in histories
            if not history.is_innocent and (history.is_open or history.last_seen.end > window.start)
        ]
        self._by_user = _index(history.users for history in self._histories)
        self._by_object = _index(history.objects for history in self._histories)

    def ring_id(self, ring: Ring) -> str | None:
        """Return the id of the ring most like this one: an open one if possible, then the older."""
        accounts = Counter(at for user in ring.users for at in self._by_user.get(user.id, ()))
        targets = Counter(at for each in ring.objects for at in self._by_object.get(each.id, ()))
        likeness = {}
        for at in sorted(accounts.keys() | targets.keys()):
            history = self._histories[at]
            fewest_accounts, most_accounts = sorted((len(ring.users), len(history.users.known)))
            most_targets = max(len(ring.objects), len(history.objects.known), 1)
            if (
                accounts[at] >= max(SHARED_ACCOUNTS * fewest_accounts, 1)
                or targets[at] > SHARED_TARGETS * most_targets
            ):
                shares = accounts[at] / max(most_accounts, 1), targets[at] / most_targets
                likeness[history.alert.ring_id] = history.is_open, *shares
        return max(likeness, key=likeness.__getitem__, default=None)


def _index(memberships: Iterable[Members]) -> dict[str, list[int]]:
    """Return the positions of the rings that know each id."""
    index: dict[str, list[int]] = {}
    for at, members in enumerate(memberships):
        for member in members.known:
            index.setdefault(member, []).append(at)
    return index
