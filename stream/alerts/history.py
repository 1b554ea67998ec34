"""What is remembered of one ring, and when a new sighting of it is worth an alert."""

from __future__ import annotations

import hashlib
from typing import NamedTuple

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from stream.alerts.evidence import to_datetime
from stream.alerts.format import Alert, Status

MATERIAL_ACCOUNTS = 0.1
"""The share of the published accounts that must change to be worth an alert."""

MATERIAL_TARGETS = 0.05
"""Likewise for targets, which are fewer and each need attention: of twenty, any one counts."""

PATIENCE = 3
"""How many windows in a row must agree before members, or a whole ring, are given up."""

GRACE = 0.25
"""How long a missing ring stays open while its attack is in the window, in window lengths.

A ring near the threshold comes and goes for a time that does not depend on how often one looks.
"""


class Window(NamedTuple):
    """The window being observed. `number` counts distinct ends, so a second look is not a miss.

    `observed` is how far its events had come, if that is known.
    """

    number: int
    start: float
    end: float
    observed: float | None = None


class Change(NamedTuple):
    """Shares of the members in the last alert. `new` is the part of `gained` never published."""

    new: float
    gained: float
    lost: float


class Side(Struct):
    """The accounts, or the targets, of a ring.

    Attributes:
        published: Those in the last alert.
        known: All that were seen, with the end of the last window that showed each.
        unnamed: Those of them that no alert has named.
    """

    published: list[str] = []
    known: dict[str, float] = {}
    unnamed: list[str] = []

    def publish(self, ids: set[str], window: Window) -> None:
        self.published = sorted(ids)
        self.known = dict.fromkeys(self.published, window.end) | self.known
        self.unnamed = [member for member in self.unnamed if member not in ids]

    def refresh(self, ids: set[str], window: Window) -> None:
        """Note a sighting. Members unseen for a whole window are forgotten, to bound memory."""
        unnamed = self._never_named(ids).union(self.unnamed)
        recent = {member: seen for member, seen in self.known.items() if seen > window.start}
        self.known = recent | dict.fromkeys(sorted(ids), window.end)
        self.unnamed = sorted(unnamed.intersection(self.known))

    def change(self, ids: set[str]) -> Change:
        size = max(len(self.published), 1)
        gained = ids.difference(self.published)
        lost = len(self.published) - (len(ids) - len(gained))
        return Change(len(self._never_named(ids)) / size, len(gained) / size, lost / size)

    def _never_named(self, ids: set[str]) -> set[str]:
        return ids.difference(self.known, self.published) | ids.intersection(self.unnamed)


class History(Struct):
    """One ring, from its first alert on.

    Attributes:
        alert: Its last alert, with the fullest evidence seen since in place of what was sent.
        last_seen: The last window that showed it.
        differs_since: The number of the window since which it has differed from its last alert.
    """

    alert: Alert
    last_seen: Window
    users: Side = msgspec.field(default_factory=Side)
    objects: Side = msgspec.field(default_factory=Side)
    differs_since: int | None = None

    @property
    def is_open(self) -> bool:
        return self.alert.status != "closed"

    def publish(self, draft: Alert, status: Status, window: Window) -> Alert:
        """Make `draft` the ring's last alert."""
        users, objects = _members(draft)
        self.users.publish(users, window)
        self.objects.publish(objects, window)
        self.differs_since = None
        ring_id = self.alert.ring_id
        alert_id = digest(ring_id, status, window.end, self.users.published, self.objects.published)
        self.alert = replace(
            draft, alert_id=alert_id, ring_id=ring_id, status=status, opened_at=self.alert.opened_at
        )
        return self.alert

    def seen(self, draft: Alert, window: Window) -> Alert | None:
        """Take a new sighting, and return the alert that it calls for, if any."""
        users, objects = _members(draft)
        accounts, targets = self.users.change(users), self.objects.change(objects)
        grew = _is_material(accounts.new, targets.new)
        struck_again = not _attack_is_before(draft, self.last_seen.observed or self.last_seen.end)
        self.users.refresh(users, window)
        self.objects.refresh(objects, window)
        self.last_seen = window
        if not self.is_open:
            return self.publish(draft, "opened", window) if grew or struck_again else None
        if grew:
            return self.publish(draft, "updated", window)

        # An account does not become innocent because its events leave the window.
        if _has_begun_to_leave(self.alert, window):
            differs = _is_material(accounts.gained, targets.gained)
        else:
            differs = _is_material(accounts.gained + accounts.lost, targets.gained + targets.lost)
        if differs:
            if self.differs_since is None:
                self.differs_since = window.number
            lasting = window.number - self.differs_since + 1 >= PATIENCE
            return self.publish(draft, "updated", window) if lasting else None
        self.differs_since = None
        if not _is_material(accounts.lost, targets.lost) and _is_fuller(draft, self.alert, window):
            kept = ("alert_id", "ring_id", "status", "window_start", "window_end", "opened_at")
            self.alert = replace(draft, **{name: getattr(self.alert, name) for name in kept})
        return None

    def missed(self, window: Window) -> Alert | None:
        """Note a window without the open ring, and return its `closed` alert if it is time."""
        self.differs_since = None
        if window.start < self.last_seen.end:
            if window.number - self.last_seen.number < PATIENCE:
                return None
            in_grace = window.end - self.last_seen.end < GRACE * (window.end - window.start)
            if in_grace and any(end >= window.start for _, end in _periods(self.alert)):
                return None
        last = replace(
            self.alert, window_start=to_datetime(window.start), window_end=to_datetime(window.end)
        )
        return self.publish(last, "closed", window)


def digest(*facts: object) -> str:
    """Return an id that depends on the facts alone."""
    return hashlib.blake2b(msgspec.msgpack.encode(facts), digest_size=12).hexdigest()


def _is_material(accounts: float, targets: float) -> bool:
    return accounts >= MATERIAL_ACCOUNTS or targets >= MATERIAL_TARGETS


def _members(alert: Alert) -> tuple[set[str], set[str]]:
    return {user.id for user in alert.users}, {target.id for target in alert.objects}


def _periods(alert: Alert) -> list[tuple[float, float]]:
    return [
        (period.start.timestamp(), period.end.timestamp())
        for target in alert.objects
        for period in target.periods
    ]


def _attack_is_before(alert: Alert, time: float) -> bool:
    periods = _periods(alert)
    return bool(periods) and all(end < time for _, end in periods)


def _has_begun_to_leave(alert: Alert, window: Window) -> bool:
    """Tell whether the attack's start is behind the window. Without periods, assume that it is."""
    periods = _periods(alert)
    return not periods or any(start < window.start for start, _ in periods)


def _is_fuller(draft: Alert, held: Alert, window: Window) -> bool:
    """Tell whether `draft` shows more of the attack, or its aftermath and still the calm before."""

    def events(alert: Alert) -> int:
        return sum(target.ring_events for target in alert.objects)

    began = min((start for start, _ in _periods(draft)), default=window.start)
    return events(draft) > events(held) or began > (window.start + window.end) / 2
