"""Follows rings from window to window, and says when one opens, changes or closes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import count

import msgspec
from msgspec.structs import replace

from holoscope.rings import Ring
from stream.alerts.evidence import draft_alert
from stream.alerts.format import Alert, Verdict
from stream.alerts.fragments import join_fragments
from stream.alerts.history import History, digest, verdict_alert
from stream.alerts.membership import Window
from stream.alerts.recognition import Recogniser
from stream.alerts.suppressions import Suppression, Suppressions

CLOSED_KEPT = 20
"""How many closed rings the page shows. The others are kept for as long as they may return."""

Recount = Callable[[Sequence[Ring]], Sequence[Ring | None]]
"""Brings the figures of rings up to date after their members changed: `Detector.recount`."""


class _State(msgspec.Struct):
    window: Window | None = None
    rings: dict[str, History] = {}


class Tracker:
    """Turns the rings of successive windows into alerts. docs/alerts.md gives the rules.

    It reads no clock and draws no random number: the same observations give the same ids.

    Attributes:
        sighted: Each ring of the last observation as that window shows it, by id.
    """

    def __init__(self) -> None:
        self.sighted: dict[str, Alert] = {}
        self._state = _State()
        self._suppressions = Suppressions()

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

    def known(self) -> list[Alert]:
        """Return the last alert of every ring that is remembered, as `recent` would."""
        return [history.alert for history in self._state.rings.values()]

    def keep_quiet(self, clearances: Iterable[Suppression]) -> None:
        """Replace the suppressions, one for each innocent ring. `dump` does not save them."""
        self._suppressions = Suppressions(clearances)

    def judge(self, last: Alert, verdict: Verdict) -> Alert:
        """Return the alert that tells of a verdict. `last` serves if the ring is forgotten."""
        history, window = self._state.rings.get(last.ring_id), self._state.window
        if history is None or window is None:
            return verdict_alert(replace(last, status="closed"), verdict, window)
        return history.judged(verdict, window)

    def observe(
        self,
        rings: Sequence[Ring],
        start: float | None,
        end: float | None,
        *,
        observed: float | None = None,
        recount: Recount = list,
    ) -> list[Alert]:
        """Take the rings of the window `[start, end)`, and return the alerts to publish.

        The same window may be observed again, with more events, and `observed` says how far they
        have come. A snapshot without times has None for both ends. Without `recount`, a ring that
        is put together from several sightings keeps the counts that each of them had.
        """
        window = self._numbered(float(start or 0), float(end or 0), observed)
        histories = self._state.rings
        recogniser = Recogniser(histories.values(), window)
        pieces: dict[str, list[Ring]] = {}
        new_rings = []
        for ring in filter(None, map(self._suppressions.remainder, rings)):
            ring_id = recogniser.ring_id(ring)
            if ring_id is None:
                new_rings.append(ring)
            else:
                pieces.setdefault(ring_id, []).append(ring)

        # Whatever can fail comes before any change, or an alert could be recorded but never sent.
        found = {ring_id: join_fragments(fragments) for ring_id, fragments in pieces.items()}
        completed = [histories[ring_id].completed(ring, window) for ring_id, ring in found.items()]
        counted = _with_true_counts([*completed, *new_rings], rings, recount)
        drafts = [draft_alert(ring, start, end) if ring else None for ring in counted]
        sighted = {ring_id: draft for ring_id, draft in zip(found, drafts, strict=False) if draft}

        self._state.window, self.sighted = window, sighted
        alerts = []
        for ring_id, history in histories.items():
            if ring_id in sighted:
                alerts.append(history.seen(found[ring_id], sighted[ring_id], window))
            elif history.is_open:
                alerts.append(history.missed(window))
        alerts += [self._open(draft, window) for draft in drafts[len(found) :] if draft]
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

    def _open(self, draft: Alert, window: Window) -> Alert:
        # The id rests on one target, not on all members, so that a window examined with a few
        # events more or fewer, as after a crash, most likely gives the ring the same one.
        anchor = min((target.id for target in draft.objects), default="")
        candidates = (digest(window.end, anchor, attempt)[:16] for attempt in count())
        ring_id = next(name for name in candidates if name not in self._state.rings)
        history = self._state.rings[ring_id] = History(replace(draft, ring_id=ring_id), window)
        self.sighted[ring_id] = history.publish(draft, "opened", window)
        return history.alert

    def _closed(self) -> list[History]:
        closed = [history for history in self._state.rings.values() if not history.is_open]
        return sorted(closed, key=lambda history: -history.last_seen.number)


def _with_true_counts(
    rings: list[Ring | None], as_detected: Sequence[Ring], recount: Recount
) -> list[Ring | None]:
    """Recount the rings that are not just as the detector returned them."""
    untouched = set(map(id, as_detected))
    changed = [ring for ring in rings if ring and id(ring) not in untouched]
    recounted = dict(zip(map(id, changed), recount(changed), strict=True))
    return [recounted.get(id(ring), ring) for ring in rings]
