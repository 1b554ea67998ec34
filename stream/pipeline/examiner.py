"""Runs the detector on one window after another, and turns its rings into alerts."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import TYPE_CHECKING

import msgspec

from holoscope import Events, Settings
from stream.alerts import Alert, Tracker
from stream.alerts.clearances import Clearance
from stream.alerts.format import Verdict
from stream.alerts.view import View
from stream.desk.filing import Collector, Filing
from stream.pipeline.backlog import times_of
from stream.pipeline.windows import Bounds, Cut

if TYPE_CHECKING:
    from holoscope import Detector

CHUNKS = 10
LEAST_CHUNK = 1_000_000
"""A whole window is fed in chunks, to bound memory, but in few: each update copies the window."""


class Findings(msgspec.Struct, frozen=True):
    """What an examiner remembers of the windows so far.

    Attributes:
        tracker: The dump of the ring tracker.
        since: When the present run of events began. A window that starts earlier is filling.
    """

    tracker: bytes | None = None
    windows_examined: int = 0
    since: float | None = None


@dataclass(frozen=True)
class Examined:
    """The outcome of one window: the alerts to publish, the rings after it, and the desk's news."""

    alerts: list[Alert]
    view: View
    open_rings: int
    objects_recomputed: int
    filings: Sequence[Filing] = ()


class Examiner:
    """Owns the detector and the tracker. Use it from one thread at a time.

    Args:
        for_desk: Whether to gather the rings' events too, at the cost of a pass over each window.
    """

    def __init__(
        self,
        detector: Detector,
        window: float,
        findings: Findings | None = None,
        *,
        for_desk: bool = False,
    ) -> None:
        self._detector = detector
        self._for_desk = for_desk
        self._clearances: Sequence[Clearance] = ()
        self._window = window
        self._unfed: list[Events] = []
        self._events = 0
        self.recall(findings or Findings())

    def recall(self, findings: Findings) -> None:
        """Go back to what `findings` returned."""
        self._tracker = Tracker.load(findings.tracker) if findings.tracker else Tracker()
        self._tracker.keep_quiet(self._clearances)
        self._collector = Collector(self._detector) if self._for_desk else None
        self._windows_examined = findings.windows_examined
        self._since = findings.since

    def findings(self) -> Findings:
        return Findings(self._tracker.dump(), self._windows_examined, self._since)

    def known_rings(self) -> list[Alert]:
        return self._tracker.known()

    def configure(self, settings: Settings) -> None:
        self._detector.configure(settings)

    def keep_quiet(self, clearances: Sequence[Clearance]) -> None:
        self._clearances = clearances
        self._tracker.keep_quiet(clearances)

    def judge(self, verdicts: Iterable[tuple[Alert, Verdict]], view: View) -> Examined:
        """Take verdicts, each with its ring's last alert. `view` is that of the last window."""
        alerts = [self._tracker.judge(last, verdict) for last, verdict in verdicts]
        filings = [Filing(alert, sent=True) for alert in alerts]
        view = replace(view, alerts=self._tracker.recent())
        return Examined(alerts, view, self._tracker.open_rings, 0, filings)

    def clear(self) -> None:
        """Drop all events, so that a lost window can be fed again. The rings are remembered."""
        self._detector.clear()
        self._unfed, self._events = [], 0

    def load(self, cut: Cut) -> Examined:
        """Feed the detector a window that was examined before a restart."""
        recomputed, collector = self._feed(cut), self._collector
        filings = collector.after_restart(self._tracker, cut.bounds.start) if collector else []
        return self._outcome([], filings, cut.bounds, recomputed)

    def examine(self, cut: Cut) -> Examined:
        """Examine a window. If this raises, its events are still part of the next one.

        With `for_desk`, the tracker may have moved on by then, so `recall` the last findings.
        """
        bounds = cut.bounds
        recomputed = self._feed(cut)
        rings = self._detector.rings()
        tracker, collector = self._tracker, self._collector
        alerts = tracker.observe(
            rings,
            bounds.start,
            bounds.end,
            observed=bounds.observed,
            recount=self._detector.recount,
        )
        filings = collector.after_window(tracker, alerts, bounds.start) if collector else []
        self._windows_examined += 1
        return self._outcome(alerts, filings, bounds, recomputed)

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
        self, alerts: list[Alert], filings: list[Filing], bounds: Bounds, recomputed: int
    ) -> Examined:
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
        return Examined(alerts, view, self._tracker.open_rings, recomputed, filings)
