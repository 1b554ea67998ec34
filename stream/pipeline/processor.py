"""Runs the detector on one window after another, and turns its rings into alerts."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import msgspec

from holoscope import Detector, Events, Settings
from stream.alerts import Alert, Tracker
from stream.alerts.format import Verdict
from stream.alerts.suppressions import Suppression
from stream.alerts.view import View
from stream.cases.records import CaseRecord, Collector
from stream.pipeline.backlog import times_of
from stream.pipeline.lockstep import warn_if_common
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
    """

    def __init__(
        self,
        detector: Detector,
        window: float,
        state: ProcessorState | None = None,
        *,
        with_details: bool = False,
    ) -> None:
        self._detector = detector
        self._with_details = with_details
        self._suppressions: Sequence[Suppression] = ()
        self._window = window
        self._unfed: list[Events] = []
        self._events = 0
        self._warned = False
        self.recall(state or ProcessorState())

    def recall(self, state: ProcessorState) -> None:
        """Go back to what `state` returned."""
        self._tracker = Tracker.load(state.tracker) if state.tracker else Tracker()
        self._tracker.keep_quiet(self._suppressions)
        self._collector = Collector(self._detector) if self._with_details else None
        self._windows_examined = state.windows_examined
        self._since = state.since

    def state(self) -> ProcessorState:
        return ProcessorState(self._tracker.dump(), self._windows_examined, self._since)

    def known_rings(self) -> list[Alert]:
        return self._tracker.known()

    def configure(self, settings: Settings) -> None:
        self._detector.configure(settings)

    def keep_quiet(self, suppressions: Sequence[Suppression]) -> None:
        self._suppressions = suppressions
        self._tracker.keep_quiet(suppressions)

    def judge(self, verdicts: Iterable[tuple[Alert, Verdict]], view: View) -> WindowResult:
        """Take verdicts, each with its ring's last alert. `view` is that of the last window."""
        alerts = [self._tracker.judge(last, verdict) for last, verdict in verdicts]
        case_records = [CaseRecord(alert, sent=True) for alert in alerts]
        view = replace(view, alerts=self._tracker.recent())
        return WindowResult(alerts, view, self._tracker.open_rings, 0, case_records)

    def clear(self) -> None:
        """Drop all events, so that a lost window can be fed again. The rings are remembered."""
        self._detector.clear()
        self._unfed, self._events = [], 0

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
        self._warned = self._warned or warn_if_common(detection)
        tracker, collector = self._tracker, self._collector
        alerts = tracker.observe(
            detection.rings,
            bounds.start,
            bounds.end,
            observed=bounds.observed,
            recount=self._detector.recount,
        )
        case_records = collector.after_window(tracker, alerts, bounds.start) if collector else []
        self._windows_examined += 1
        return self._outcome(alerts, case_records, bounds, recomputed)

    def _feed(self, cut: Cut) -> int:
        start = cut.bounds.start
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
        return WindowResult(alerts, view, self._tracker.open_rings, recomputed, case_records)
