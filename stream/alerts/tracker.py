"""Follows rings from window to window, and says when one opens, changes or closes."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count

import msgspec
from msgspec.structs import replace

from holoscope.rings import Ring
from stream.alerts.evidence import draft_alert
from stream.alerts.format import Alert
from stream.alerts.fragments import join_fragments
from stream.alerts.history import History, Window, digest

SHARED_ACCOUNTS = 0.25
"""Two sightings are one ring if this share of the smaller one's accounts is in both."""

SHARED_TARGETS = 0.5
"""They also are if more than this share of the targets of each is in both."""

CLOSED_KEPT = 20
"""How many closed rings the page shows. The others are kept for as long as they may return."""


class _State(msgspec.Struct):
    window: Window | None = None
    rings: dict[str, History] = {}


class Tracker:
    """Turns the rings of successive windows into alerts. docs/alerts.md gives the rules.

    It reads no clock and draws no random number: the same observations give the same ids.
    """

    def __init__(self) -> None:
        self._state = _State()

    @property
    def open_rings(self) -> int:
        """How many rings are open."""
        return sum(history.is_open for history in self._state.rings.values())

    def recent(self) -> list[Alert]:
        """Return the last alert of each open ring, strongest first, then of those lately closed.

        Members and evidence are the fullest seen since that alert, so they may be newer than it.
        """
        opened = [history.alert for history in self._state.rings.values() if history.is_open]
        opened.sort(key=lambda alert: -alert.score)
        return opened + [history.alert for history in self._closed()[:CLOSED_KEPT]]

    def observe(
        self,
        rings: Sequence[Ring],
        start: float | None,
        end: float | None,
        *,
        observed: float | None = None,
    ) -> list[Alert]:
        """Take the rings of the window `[start, end)`, and return the alerts to publish.

        The same window may be observed again, with more events, and `observed` says how far they
        have come. A snapshot without times has None for both ends.
        """
        window = self._numbered(float(start or 0), float(end or 0), observed)
        histories = self._state.rings
        sightings: dict[str, list[Ring]] = {}
        strangers = []
        for ring in rings:
            ring_id = self._recognise(ring, window)
            if ring_id is None:
                strangers.append(ring)
            else:
                sightings.setdefault(ring_id, []).append(ring)

        # Whatever can fail comes before any change, or an alert could be recorded but never sent.
        drafts = {
            ring_id: draft_alert(join_fragments(fragments), start, end)
            for ring_id, fragments in sightings.items()
        }
        newcomers = [draft_alert(ring, start, end) for ring in strangers]

        self._state.window = window
        alerts = []
        for ring_id, history in histories.items():
            if ring_id in drafts:
                alerts.append(history.seen(drafts[ring_id], window))
            elif history.is_open:
                alerts.append(history.missed(window))
        alerts += [self._open(draft, window) for draft in newcomers]
        for history in self._closed()[CLOSED_KEPT:]:
            if history.last_seen.end <= window.start:
                del histories[history.alert.ring_id]
        return [alert for alert in alerts if alert is not None]

    def dump(self) -> bytes:
        """Return everything that the tracker knows, as MessagePack."""
        return msgspec.msgpack.encode(self._state)

    @classmethod
    def load(cls, data: bytes) -> Tracker:
        """Return the tracker that `dump` saved.

        Raises:
            ValueError: If `data` is anything else.
        """
        tracker = cls()
        try:
            tracker._state = msgspec.msgpack.decode(data, type=_State)
        except msgspec.DecodeError as error:
            raise ValueError(f"not the state of a ring tracker: {error}") from error
        return tracker

    def _numbered(self, start: float, end: float, observed: float | None) -> Window:
        last = self._state.window
        number = 0 if last is None else last.number + (end != last.end)
        return Window(number, start, end, observed)

    def _recognise(self, ring: Ring, window: Window) -> str | None:
        """Return the id of the ring most like this one: an open one if possible, then the older."""
        users = {user.id for user in ring.users}
        objects = {target.id for target in ring.objects}
        likeness = {}
        for ring_id, history in self._state.rings.items():
            if not history.is_open and history.last_seen.end <= window.start:
                continue
            known_users, known_objects = history.users.known.keys(), history.objects.known.keys()
            accounts, targets = len(known_users & users), len(known_objects & objects)
            most_targets = max(len(objects), len(known_objects), 1)
            if (
                accounts >= max(SHARED_ACCOUNTS * min(len(users), len(known_users)), 1)
                or targets > SHARED_TARGETS * most_targets
            ):
                most_accounts = max(len(users), len(known_users), 1)
                likeness[ring_id] = (
                    history.is_open,
                    accounts / most_accounts,
                    targets / most_targets,
                )
        return max(likeness, key=likeness.__getitem__, default=None)

    def _open(self, draft: Alert, window: Window) -> Alert:
        # The id rests on one target, not on all members, so that a window examined with a few
        # events more or fewer, as after a crash, most likely gives the ring the same one.
        anchor = min((target.id for target in draft.objects), default="")
        candidates = (digest(window.end, anchor, attempt)[:16] for attempt in count())
        ring_id = next(name for name in candidates if name not in self._state.rings)
        history = self._state.rings[ring_id] = History(replace(draft, ring_id=ring_id), window)
        return history.publish(draft, "opened", window)

    def _closed(self) -> list[History]:
        closed = [history for history in self._state.rings.values() if not history.is_open]
        return sorted(closed, key=lambda history: -history.last_seen.number)
