"""A ring while the window may still show it, and when a new sighting of it is worth an alert.

A sighting is the ring as the detector returns it for one window.
"""

from __future__ import annotations

import hashlib
import math

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from holoscope.rings import Ring
from stream.alerts.evidence import to_datetime
from stream.alerts.format import Alert, Status, Verdict
from stream.alerts.fragments import join_fragments
from stream.alerts.members import narrowed, overlooked
from stream.alerts.membership import Members, Review, Window

MATERIAL_ACCOUNTS = 0.1
"""The share of the published accounts that must change to be worth an alert."""

MATERIAL_TARGETS = 0.05
"""Likewise for targets, which are fewer and each need attention: of twenty, any one counts."""

PATIENCE = 3
"""How many windows in a row must lack a ring before it is closed."""

GRACE = 0.25
"""How long a missing ring stays open while its attack is in the window, in window lengths.

A ring near the threshold comes and goes for a time that does not depend on how often one looks.
"""

SETTLING = 0.25
"""An attack that has been over for this long, in window lengths, has settled.

As the window moves on, the detector returns slightly different members for the same events. That is
not worth an alert. So the members are reviewed once, when the attack settles, and none is withdrawn
after that.
"""

_AS_SENT = ("alert_id", "ring_id", "status", "window_start", "window_end", "opened_at", "verdict")
"""The fields of a ring's last alert that fuller evidence does not replace."""


class TrackedRing(Struct):
    """One ring, from the alert that opens it until a whole window has passed without it.

    Attributes:
        alert: Its last alert, with the fullest evidence seen since in place of what was sent.
        last_seen: The last window that showed it.
        cut_short: Whether a verdict closed it, rather than its absence.
    """

    alert: Alert
    last_seen: Window
    users: Members = msgspec.field(default_factory=Members)
    objects: Members = msgspec.field(default_factory=Members)
    cut_short: bool = False

    @property
    def is_open(self) -> bool:
        return self.alert.status != "closed"

    @property
    def is_innocent(self) -> bool:
        return is_innocent(self.alert.verdict)

    def publish(self, draft: Alert, status: Status, window: Window) -> Alert:
        """Make `draft` the ring's last alert."""
        users, objects = _members(draft)
        self.users.publish(users, window)
        self.objects.publish(objects, window)
        last = self.alert
        facts = [last.ring_id, status, window.end, self.users.published, self.objects.published]
        # One window can have several alerts of a ring with the same members: for a verdict, a join
        # or a new strike.
        occasions = [last.verdict and last.verdict.time, draft.joined, draft.earlier]
        self.alert = replace(
            draft,
            alert_id=digest(*facts, *filter(None, occasions)),
            ring_id=last.ring_id,
            status=status,
            opened_at=last.opened_at,
            verdict=last.verdict,
        )
        return self.alert

    def completed(self, found: Ring, window: Window) -> Ring | None:
        """Return a sighting plus the known members that it misses, less those withdrawn.

        Until the attack has settled, a sighting that misses only a few is taken as it is: early
        sightings include innocent accounts, which drop out as more evidence comes.
        """
        review, (users, objects) = self._review(found, window), _members(found)
        excluded = self.users.excluded(users, review), self.objects.excluded(objects, review)
        lacks_many = _is_material(self.users.change(users).lost, self.objects.change(objects).lost)
        rest = overlooked(self.alert, found, window.start) if review.settled or lacks_many else None
        whole = join_fragments([found, rest]) if rest else found
        users, objects = _members(whole)
        return narrowed(whole, users - excluded[0], objects - excluded[1])

    def seen(self, found: Ring, draft: Alert, window: Window, *, is_news: bool) -> Alert | None:
        """Take a sighting and its `completed` form, and return the alert that is due, if any.

        With `is_news` one is due in any case, as when the ring has struck again.
        """
        review, (users, objects) = self._review(found, window), _members(draft)
        accounts, targets = self.users.change(users), self.objects.change(objects)
        if review.settled:
            grew = accounts.new >= MATERIAL_ACCOUNTS and len(users) >= len(self.users.published)
        else:
            grew = _is_material(accounts.new, targets.new)
        for members, ids in zip((self.users, self.objects), _members(found), strict=True):
            members.refresh(ids, review, window)
        self.last_seen = window
        if not self.is_open:
            is_due = is_news or grew or review.struck_again
            return self.publish(draft, "opened", window) if is_due else None

        # An account does not become innocent because its events leave the window.
        is_whole = not _has_begun_to_leave(self.alert, window)
        # Subscribers hear once of the accounts that the review cleared, however few they are.
        sent_early = _sent_at(self.alert) <= review.since + SETTLING * window.length / 2
        cleared = accounts.lost >= MATERIAL_ACCOUNTS or (sent_early and accounts.lost > 0)
        if is_news or grew or (is_whole and cleared):
            return self.publish(draft, "updated", window)
        held_users, held_objects = _members(self.alert)
        shrank = is_whole and not (held_users <= users and held_objects <= objects)
        intact = is_whole or not _is_material(accounts.lost, targets.lost)
        if shrank or (intact and _is_fuller(draft, self.alert, window)):
            self.alert = replace(draft, **{name: getattr(self.alert, name) for name in _AS_SENT})
        return None

    def without_withdrawn(self, ring: Ring) -> Ring | None:
        users, objects = _members(ring)
        return narrowed(ring, users.difference(self.users.withdrawn), objects)

    def is_current(self, window: Window) -> bool:
        """Tell whether a sighting in `window` goes on from the last one, rather than afresh."""
        return self.is_open or self.last_seen.end > window.start

    def joined_into(self, ring_id: str, window: Window) -> Alert:
        """Return the last alert of a ring that has become part of another."""
        summary = f"{self.alert.summary} It has become part of ring {ring_id}."
        last = replace(_dated(self.alert, window), summary=summary, joined_into=ring_id)
        alert = self.publish(last, "closed", window)
        self.alert = replace(alert, alert_id=digest(alert.alert_id, ring_id))
        return self.alert

    def judged(self, verdict: Verdict | None, window: Window) -> Alert:
        """Return the alert that tells of a verdict. Taking back "innocent" undoes its closing."""
        belongs_open = self.is_open or (self.cut_short and self.last_seen.end > window.start)
        status: Status = "updated" if self.is_open else "opened"
        if is_innocent(verdict) or not belongs_open:
            status = "closed"
        self.cut_short = belongs_open and is_innocent(verdict)
        self.alert = verdict_alert(self.publish(self.alert, status, window), verdict, window)
        return self.alert

    def _review(self, found: Ring, window: Window) -> Review:
        ends = [period.end for target in found.objects for period in target.periods]
        if not ends:
            return Review(struck_again=True, settled=False, since=-math.inf)
        struck_again = max(ends) >= (self.last_seen.observed or self.last_seen.end)
        over = max(ends + [end for _, end in _periods(self.alert)])
        settled = window.end - over > SETTLING * window.length
        # Members are withdrawn only on the evidence of two sightings or more, from windows that
        # hold the whole attack and the quiet after it.
        since = over + SETTLING * window.length / 2
        is_due = settled and self.last_seen.end >= since
        if not is_due or _has_begun_to_leave(self.alert, window):
            since = -math.inf
        return Review(struck_again, settled, since)

    def missed(self, window: Window) -> Alert | None:
        """Note a window without the open ring, and return its `closed` alert if it is time."""
        if window.start < self.last_seen.end:
            if window.number - self.last_seen.number < PATIENCE:
                return None
            in_grace = window.end - self.last_seen.end < GRACE * window.length
            if in_grace and any(end >= window.start for _, end in _periods(self.alert)):
                return None
        return self.publish(_dated(self.alert, window), "closed", window)


def is_innocent(verdict: Verdict | None) -> bool:
    return verdict is not None and verdict.verdict == "innocent"


def verdict_alert(last: Alert, verdict: Verdict | None, window: Window | None) -> Alert:
    """Return a ring's last alert again with a verdict, under an id that the verdict decides.

    None takes the last one back.
    """
    if window is not None:
        last = _dated(last, window)
    alert_id = digest(last.ring_id, verdict or ("taken back", last.verdict))
    return replace(last, alert_id=alert_id, verdict=verdict)


def digest(*facts: object) -> str:
    """Return an id that depends on the facts alone."""
    return hashlib.blake2b(msgspec.msgpack.encode(facts), digest_size=12).hexdigest()


def _dated(alert: Alert, window: Window) -> Alert:
    return replace(
        alert, window_start=to_datetime(window.start), window_end=to_datetime(window.end)
    )


def _sent_at(alert: Alert) -> float:
    return alert.window_end.timestamp() if alert.window_end else math.inf


def _is_material(accounts: float, targets: float) -> bool:
    return accounts >= MATERIAL_ACCOUNTS or targets >= MATERIAL_TARGETS


def _members(ring: Alert | Ring) -> tuple[set[str], set[str]]:
    return {user.id for user in ring.users}, {target.id for target in ring.objects}


def _periods(alert: Alert) -> list[tuple[float, float]]:
    return [
        (period.start.timestamp(), period.end.timestamp())
        for target in alert.objects
        for period in target.periods
    ]


def _has_begun_to_leave(alert: Alert, window: Window) -> bool:
    """Tell whether the attack's start is behind the window. Without periods, assume that it is."""
    periods = _periods(alert)
    return not periods or any(start < window.start for start, _ in periods)


def _is_fuller(draft: Alert, held: Alert, window: Window) -> bool:
    """Tell whether `draft` is better evidence than `held`.

    It is if it has more of the ring's events. It also is while the attack began in the window's
    second half: the window then shows more of the time after the attack, and still enough of the
    time before it.
    """

    def events(alert: Alert) -> int:
        return sum(target.ring_events for target in alert.objects)

    began = min((start for start, _ in _periods(draft)), default=window.start)
    return events(draft) > events(held) or began > (window.start + window.end) / 2
