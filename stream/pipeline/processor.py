"""Runs the detector on one window after another, and turns its rings into alerts."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import msgspec

from holoscope import Detector, Events, Ring, Settings, Suspects
from stream.alerts import Alert, Tracker
from stream.alerts.coverage import as_covered
from stream.alerts.members import has_hit
from stream.alerts.tracker import DEFAULT_KEEP
from stream.alerts.view import View
from stream.cases.records import CaseRecord, Collector, records_of
from stream.cases.store import CaseStore
from stream.cases.verdicts import InForce, Unannounced
from stream.pipeline.backlog import times_of
from stream.pipeline.history import LONGEST_PAUSE, WEAK, History, HistoryState
from stream.pipeline.lockstep import warn_of_lockstep
from stream.pipeline.recent import Recent
from stream.pipeline.windows import Bounds, Cut

CHUNKS = 10
LEAST_CHUNK = 1_000_000
"""A whole window is fed in chunks, to bound memory, but in few: each update copies the window."""


class ProcessorState(msgspec.Struct, frozen=True):
    """What a window processor remembers of the windows so far.

    Attributes:
        tracker: The dump of the ring tracker.
        since: When the present run of events began. A window that starts earlier is filling.
    """

    tracker: bytes | None = None
    windows_examined: int = 0
    since: float | None = None
    history: HistoryState = HistoryState()


@dataclass(frozen=True)
class WindowResult:
    """The outcome of one window: alerts to publish, the rings after it, and records to store."""

    alerts: list[Alert]
    view: View
    open_rings: int
    objects_recomputed: int
    case_records: Sequence[CaseRecord] = ()


class WindowProcessor:
    """Owns the detector and the tracker. Use it from one thread at a time.

    Args:
        with_details: Whether to gather the rings' events too. It costs a pass over each window.
        history: The budget of `History`, in events. The paper's method has none: it would return
            a block from every search.
        keep: `Tracker.keep`.
    """

    def __init__(
        self,
        detector: Detector,
        window: float,
        state: ProcessorState | None = None,
        *,
        with_details: bool = False,
        history: int = 0,
        keep: float = DEFAULT_KEEP,
    ) -> None:
        self._detector = detector
        self._settings = detector.settings
        self._history, self._recent = (
            History(history if self._settings.method == "full" else 0),
            Recent(),
        )
        self._is_cleared = False
        self._keep = max(keep, 2 * LONGEST_PAUSE)  # Else each search would find old rings anew.
        self._with_details = with_details
        self._verdicts = InForce({}, [])
        self._window = window
        self._unfed: list[Events] = []
        self._events = 0
        self._warned = False
        self.recall(state or ProcessorState())

    def recall(self, state: ProcessorState) -> None:
        """Go back to what `state` returned."""
        self._tracker = Tracker.load(state.tracker) if state.tracker else Tracker()
        self._tracker.keep = self._keep
        self._tracker.keep_quiet(self._verdicts.suppressions)
        self._collector = Collector(self._detector) if self._with_details else None
        self._windows_examined = state.windows_examined
        self._since = state.since
        self._history.state = state.history

    def state(self) -> ProcessorState:
        history = self._history.state
        return ProcessorState(self._tracker.dump(), self._windows_examined, self._since, history)

    def restore_history(self, events: Iterable[Events], start: float) -> None:
        """After a restart, take the saved events that lie before the last window's `start`."""
        self._history.add(
            batch.take(slice(int(times_of(batch).searchsorted(start)))) for batch in events
        )

    def agree_with(self, store: CaseStore, *, adopt: bool) -> None:
        """At a start, take the case store's verdicts, and with `adopt` its older rings."""
        if adopt:
            self._tracker.adopt(store.lookup.with_accounts())
        self._tracker.correct_verdicts(store.verdicts.of_all_rings())
        self.use_verdicts(store.verdicts.in_force())

    def known_rings(self) -> list[Alert]:
        return self._tracker.known()

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        watched = settings.known_bad | self._verdicts.confirmed
        self._detector.configure(replace(settings, known_bad=watched))

    def use_verdicts(self, verdicts: InForce) -> None:
        """Keep innocent rings quiet, watch confirmed accounts, and note whom each covers."""
        self._verdicts = verdicts
        self._tracker.keep_quiet(verdicts.suppressions)
        self.configure(self._settings)

    @property
    def watch_list(self) -> frozenset[str]:
        return self._detector.settings.known_bad

    def suspects(self, bounds: Bounds) -> Suspects:
        """Rank the accounts of the last window, and of the history if that is longer."""
        if self.watch_list and self._history.reaches_beyond(bounds):
            return self._history.detector(self._detector.settings, bounds)[0].suspects()
        return self._detector.suspects()

    def has_news(self, waiting: list[Events], since: float, now: float) -> bool:
        """Take a quick look: do the recent events show a ring that is worth a search of the window?

        That is one with a hit from `since` on, of which no alert has told. A look changes nothing.
        """
        detector = Detector(self._detector.settings)
        detector.update(self._recent.with_waiting(waiting, now))
        rings = detector.rings() + detector.rings_among(self._tracker.watched())
        return self._tracker.is_news([ring for ring in rings if has_hit(ring, since)])

    def judge(self, verdicts: Iterable[Unannounced], view: View) -> WindowResult:
        """Tell of new verdicts. `view` is that of the last window."""
        alerts = [self._tracker.judge(each.last, each.verdict) for each in verdicts]
        case_records = [CaseRecord(alert, sent=True, announces=True) for alert in alerts]
        return self._result(alerts, case_records, replace(view, alerts=self._tracker.recent()), 0)

    def clear(self) -> None:
        """Drop all events, so that a lost window can be fed again. The rings are remembered."""
        self._detector.clear()
        self._unfed, self._events, self._is_cleared = [], 0, True

    def load(self, cut: Cut) -> WindowResult:
        """Feed the detector a window that was examined before a restart."""
        recomputed, collector = self._feed(cut), self._collector
        case_records = collector.after_restart(self._tracker, cut.bounds.start) if collector else []
        return self._outcome([], case_records, cut.bounds, recomputed)

    def examine(self, cut: Cut) -> WindowResult:
        """Examine a window. If this raises, its events are still part of the next one.

        With `with_details`, the tracker may have moved on by then, so `recall` the last state.
        """
        bounds = cut.bounds
        recomputed = self._feed(cut)
        detection = self._detector.detection()
        self._warned = self._warned or warn_of_lockstep(detection)
        tracker, collector = self._tracker, self._collector
        weak = self._weak_among(detection.rings, bounds)
        alerts = tracker.observe(
            [ring for ring in detection.rings if ring not in weak],
            bounds.start,
            bounds.end,
            observed=bounds.observed,
            recount=self._detector.recount,
            rings_among=self._detector.rings_among,
        )
        case_records = collector.after_window(tracker, alerts, bounds.start) if collector else []
        if self._history.is_due(bounds, weak):
            detector, start = self._history.detector(self._detector.settings, bounds)
            late = tracker.observe_history(detector.rings(), start, detector.recount)
            alerts += late
            case_records += records_of(late, detector, bounds.start) if collector else []
            self._history.note_searched(bounds)
        self._windows_examined += 1
        return self._outcome(alerts, case_records, bounds, recomputed)

    def _weak_among(self, rings: list[Ring], bounds: Bounds) -> list[Ring]:
        """Return the new rings that only a search of the history can open."""
        bar = WEAK * self._settings.min_score if self._history.reaches_beyond(bounds) else 0
        return self._tracker.unknown([ring for ring in rings if ring.score < bar])

    def _feed(self, cut: Cut) -> int:
        start = cut.bounds.start
        if self._is_cleared:
            self._history.drop_from(start)
            self._recent, self._is_cleared = Recent(), False
        self._history.add(cut.added)
        self._recent.add(cut.added, cut.bounds.observed)
        self._unfed += cut.added
        cut.added.clear()  # Else the cut would keep a second copy while the detector works.
        size = max(LEAST_CHUNK, (self._events + sum(map(len, self._unfed))) / CHUNKS)
        earliest, expired, recomputed = math.inf, 0, 0
        while True:
            chunk = self._next_chunk(size, start)
            update = self._detector.update(chunk, start=start, end=cut.bounds.observed)
            del self._unfed[0]
            earliest = float(times_of(chunk).min(initial=earliest))
            expired += update.expired
            recomputed += update.objects_recomputed
            if not self._unfed:
                break
        all_new = expired == self._events > 0
        if earliest < math.inf and (self._since is None or all_new):
            self._since = earliest
        elif not update.events:
            self._since = None
        self._events = update.events
        return recomputed

    def _next_chunk(self, size: float, start: float) -> Events:
        """Join the first unfed batches, up to the one that reaches `size`, and return the join."""
        count = bisect_left(list(accumulate(map(len, self._unfed))), size) + 1
        chunk = Events.concat(self._unfed[:count])
        if len(chunk) and times_of(chunk).min() < start:
            chunk = chunk.take(times_of(chunk) >= start)
        self._unfed[:count] = [chunk]
        return chunk

    def _outcome(
        self, alerts: list[Alert], case_records: list[CaseRecord], bounds: Bounds, recomputed: int
    ) -> WindowResult:
        filling = self._since is None or self._since > bounds.end - self._window
        view = View(
            alerts=self._tracker.recent(),
            window_start=bounds.start,
            window_end=bounds.end,
            events=self._events,
            windows_examined=self._windows_examined,
            filling=filling,
            observed=bounds.observed,
        )
        return self._result(alerts, case_records, view, recomputed)

    def _result(
        self, alerts: list[Alert], case_records: list[CaseRecord], view: View, recomputed: int
    ) -> WindowResult:
        coverages = self._verdicts.coverages
        alerts = [as_covered(alert, coverages.get(alert.ring_id)) for alert in alerts]
        case_records = [record.within(coverages) for record in case_records]
        return WindowResult(alerts, view, self._tracker.open_rings, recomputed, case_records)
