"""Follows rings from window to window, and says when one opens, changes, returns or closes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import count

import msgspec
from msgspec.structs import replace

from holoscope.rings import Ring, Watched
from stream.alerts.format import Alert, Status, Verdict
from stream.alerts.fragments import join_fragments
from stream.alerts.kept import KeptRing
from stream.alerts.members import narrowed, overlooked
from stream.alerts.membership import Window
from stream.alerts.memory import CLOSED_SHOWN, Memory, last_found
from stream.alerts.sightings import Recount, Sightings, drafted
from stream.alerts.suppressions import Suppression, Suppressions
from stream.alerts.tracked import MATERIAL_ACCOUNTS, TrackedRing, digest, verdict_alert

DEFAULT_KEEP = 365 * 86_400.0

RingsAmong = Callable[[Sequence[Watched]], Sequence[Ring]]
"""`Detector.rings_among`."""


class Tracker:
    """Turns the rings of successive windows into alerts. docs/alerts.md gives the rules.

    It reads no clock and draws no random number: the same observations give the same ids.

    Attributes:
        sighted: Each ring of the last observation as that window shows it, by id.
        keep: The seconds of event time for which a ring is known after a search last showed it.
    """

    def __init__(self) -> None:
        self.sighted: dict[str, Alert] = {}
        self.keep = DEFAULT_KEEP
        self._memory = Memory()
        self._suppressions = Suppressions()

    @property
    def open_rings(self) -> int:
        """How many rings are open."""
        return sum(ring.is_open for ring in self._memory.rings.values())

    def recent(self) -> list[Alert]:
        """Return the last alert of each open ring, strongest first, then of those lately closed.

        Members and evidence are the fullest seen since that alert, so they may be newer than it.
        """
        opened = [ring.alert for ring in self._memory.rings.values() if ring.is_open]
        opened.sort(key=lambda alert: -alert.score)
        return opened + [ring.alert for ring in self._memory.closed()[:CLOSED_SHOWN]]

    def known(self) -> list[Alert]:
        """Return the last alert of every ring that is remembered whole, as `recent` would."""
        return [ring.alert for ring in self._memory.rings.values()]

    def watched(self) -> list[Watched]:
        """Return the accounts of each ring that is not innocent, for `Detector.rings_among`."""
        return self._memory.watched({})

    def adopt(self, rings: Iterable[tuple[Alert, Iterable[str]]]) -> None:
        """Know these closed rings when they return. Each is its last alert and its accounts."""
        self._memory.adopt(rings)

    def keep_quiet(self, clearances: Iterable[Suppression]) -> None:
        """Replace the suppressions, one for each innocent ring. `dump` does not save them."""
        self._suppressions = Suppressions(clearances)

    def correct_verdicts(self, verdicts: Mapping[str, Verdict | None]) -> None:
        """Take these as the verdicts of the rings that are only kept. No alert tells of it."""
        for ring_id, kept in self._memory.kept.items():
            if ring_id not in self._memory.rings:
                kept.verdict = verdicts.get(ring_id, kept.verdict)

    def judge(self, last: Alert, verdict: Verdict | None) -> Alert:
        """Return the alert that tells of a verdict, or with None that it was taken back.

        `last` serves if the ring is forgotten.
        """
        tracked, window = self._memory.rings.get(last.ring_id), self._memory.window
        if kept := self._memory.kept.get(last.ring_id):
            kept.verdict = verdict
        if tracked is None or window is None:
            return verdict_alert(replace(last, status="closed"), verdict, window)
        return tracked.judged(verdict, window)

    def unknown(self, rings: Sequence[Ring]) -> list[Ring]:
        """Return those of the rings that match no known one."""
        recogniser = self._memory.recogniser() if rings else None
        return [ring for ring in rings if recogniser and recogniser.ring_id(ring) is None]

    def is_news(self, rings: Sequence[Ring]) -> bool:
        """Tell whether any of these is a new ring, or one that has grown or struck again."""
        sightings, window = self._sorted(rings), self._memory.window
        return bool(sightings.new) or any(
            kept.new_share(ring) >= MATERIAL_ACCOUNTS
            or (window is not None and kept.struck_again(ring, window))
            for ring_id, ring in sightings.whole().items()
            for kept in [self._memory.kept[ring_id]]
        )

    def observe(
        self,
        rings: Sequence[Ring],
        start: float | None,
        end: float | None,
        *,
        observed: float | None = None,
        recount: Recount = list,
        rings_among: RingsAmong | None = None,
    ) -> list[Alert]:
        """Take the rings of the window `[start, end)`, and return the alerts to publish.

        The same window may be observed again, with more events, and `observed` says how far they
        have come. A snapshot without times has None for both ends. Without `recount`, a ring that
        is put together from several sightings keeps the counts that each of them had. With
        `rings_among`, the accounts of the known rings are watched.
        """
        memory, window = self._memory, self._numbered(float(start or 0), float(end or 0), observed)
        sightings = self._sorted(rings)
        searched = {ring_id: list(pieces) for ring_id, pieces in sightings.pieces.items()}
        returns = self._add_returns(sightings, rings_among)

        # Whatever can fail comes before any change, or an alert could be recorded but never sent.
        found, joins = sightings.whole(), sightings.joins()
        current = {name: ring for name, ring in memory.rings.items() if ring.is_current(window)}
        completed = {
            ring_id: current[ring_id].completed(ring, window) if ring_id in current else ring
            for ring_id, ring in found.items()
        }
        for ring_id, into in joins.items():
            if ring_id not in memory.rings:
                targets = {target.id for target in found[into].objects}
                completed[ring_id] = narrowed(found[into], memory.kept[ring_id].accounts, targets)
        drafts, new = drafted(completed, sightings.new, [*rings, *returns], recount, (start, end))

        memory.window, self.sighted = window, {}
        alerts: list[Alert | None] = []
        joins = {ring_id: into for ring_id, into in joins.items() if into in drafts}
        for ring_id, into in joins.items():
            alerts.append(self._join(ring_id, into, drafts.get(ring_id)))
        for ring_id, kept in memory.kept.items():
            if ring_id in found and ring_id in drafts:
                again = kept.struck_again(found[ring_id], window)
                draft = self._note(ring_id, drafts[ring_id], struck_again=again)
                kept.last_found = last_found(kept, searched.get(ring_id, ()))
                if ring_id in current:
                    is_news = again or ring_id in joins.values()
                    alerts.append(
                        current[ring_id].seen(found[ring_id], draft, window, is_news=is_news)
                    )
                    for account in current[ring_id].users.withdrawn:
                        kept.accounts.pop(account, None)
                else:
                    alerts.append(self._publish(ring_id, draft))
            elif ring_id in current and current[ring_id].is_open:
                alerts.append(current[ring_id].missed(window))
        return self._finished([*alerts, *map(self._open, new)])

    def observe_history(
        self,
        rings: Sequence[Ring],
        start: float | None,
        recount: Recount,
        rings_among: RingsAmong | None = None,
    ) -> list[Alert]:
        """Take the rings of a longer stretch, from `start` to the end of the last window.

        They can open a ring, or add accounts or a new strike to one. They never take any away.
        """
        memory, window = self._memory, self._window
        sightings, news = self._sorted(rings), {}
        returns = self._add_returns(sightings, rings_among)
        found = sightings.whole()
        for ring_id, ring in found.items():
            kept, tracked = memory.kept[ring_id], memory.rings.get(ring_id)
            standing = tracked.without_withdrawn(ring) if tracked else ring
            if standing and (kept.new_share(standing) or kept.struck_again(standing, window)):
                rest = overlooked(tracked.alert, standing, start or 0) if tracked else None
                news[ring_id] = join_fragments([standing, rest]) if rest else standing
        bounds = start, None if start is None else window.end
        drafts, new = drafted(news, sightings.new, [*rings, *returns], recount, bounds)

        alerts = []
        for ring_id, ring in found.items():
            kept = memory.kept[ring_id]
            kept.note_shown((user.id for user in ring.users), window.end)
            if ring_id in drafts:
                again = kept.struck_again(ring, window)
                draft = self._note(ring_id, drafts[ring_id], struck_again=again)
                kept.last_found = last_found(kept, [ring])
                alerts.append(self._publish(ring_id, draft))
        return self._finished([*alerts, *map(self._open, new)])

    def dump(self) -> bytes:
        """Return everything that the tracker knows, as MessagePack."""
        return msgspec.msgpack.encode(self._memory)

    @classmethod
    def load(cls, data: bytes) -> Tracker:
        """Return the tracker that `dump` saved.

        Raises:
            ValueError: If `data` is anything else.
        """
        tracker = cls()
        try:
            tracker._memory = memory = msgspec.msgpack.decode(data, type=Memory)
        except msgspec.DecodeError as error:
            raise ValueError(f"not the state of a ring tracker: {error}") from error
        if not memory.kept:  # Formats 1 and 2 of the state have none.
            memory.adopt((ring.alert, ring.users.known) for ring in memory.rings.values())
        return tracker

    @property
    def _window(self) -> Window:
        assert self._memory.window is not None
        return self._memory.window

    def _numbered(self, start: float, end: float, observed: float | None) -> Window:
        last = self._memory.window
        number = 0 if last is None else last.number + (end != last.end)
        return Window(number, start, end, observed)

    def _sorted(self, rings: Sequence[Ring]) -> Sightings:
        remainders = filter(None, map(self._suppressions.remainder, rings))
        return Sightings(self._memory.recogniser(), remainders)

    def _add_returns(self, sightings: Sightings, rings_among: RingsAmong | None) -> Sequence[Ring]:
        """Add the meetings of known rings that came after all that a search has found."""
        returns = rings_among(self._memory.watched(sightings.pieces)) if rings_among else ()
        sightings.add_known(filter(None, map(self._suppressions.remainder, returns)))
        return returns

    def _note(self, ring_id: str, draft: Alert, *, struck_again: bool) -> Alert:
        """Remember a sighting, and return it with what the ring did before."""
        kept = self._memory.kept[ring_id]
        if struck_again:
            kept.note_return(draft)
        kept.note_sighting(draft, self._window.end)
        self.sighted[ring_id] = kept.with_its_past(draft)
        return self.sighted[ring_id]

    def _publish(self, ring_id: str, draft: Alert) -> Alert:
        """Make `draft` the next alert of a kept ring, which opens it unless it is open."""
        tracked = self._memory.rings.get(ring_id)
        status: Status = "updated" if tracked and tracked.is_open else "opened"
        if tracked is None or not tracked.is_current(self._window):
            tracked = self._track(ring_id, draft)
        tracked.last_seen = self._window
        return tracked.publish(draft, status, self._window)

    def _track(self, ring_id: str, draft: Alert) -> TrackedRing:
        kept = self._memory.kept[ring_id]
        first = replace(draft, ring_id=ring_id, opened_at=kept.opened_at, verdict=kept.verdict)
        tracked = self._memory.rings[ring_id] = TrackedRing(first, self._window)
        return tracked

    def _open(self, draft: Alert) -> Alert:
        # The id rests on one target, not on all members, so that a window examined with a few
        # events more or fewer, as after a crash, most likely gives the ring the same one.
        memory, anchor = self._memory, min((target.id for target in draft.objects), default="")
        candidates = (digest(self._window.end, anchor, attempt)[:16] for attempt in count())
        ring_id = next(n for n in candidates if n not in memory.kept and n not in memory.rings)
        memory.kept[ring_id] = KeptRing.of(draft, (), self._window.end)
        self.sighted[ring_id] = self._publish(ring_id, draft)
        return self.sighted[ring_id]

    def _join(self, ring_id: str, into: str, draft: Alert | None) -> Alert | None:
        """Make a ring part of another. `draft` serves for its last alert if that is forgotten."""
        tracked = self._memory.rings.get(ring_id) or (draft and self._track(ring_id, draft))
        self._memory.kept[into].take_in(ring_id, self._memory.kept.pop(ring_id))
        return tracked.joined_into(into, self._window) if tracked else None

    def _finished(self, due: Iterable[Alert | None]) -> list[Alert]:
        alerts, memory = [alert for alert in due if alert is not None], self._memory
        for alert in alerts:
            if alert.ring_id in memory.kept:
                memory.kept[alert.ring_id].note_alert(alert, self._window.end)
        memory.forget(self._window, self.keep)
        return alerts
