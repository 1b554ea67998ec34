"""Runs the detector on one window after another, and turns its rings into alerts."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING

import msgspec

from holoscope import Events
from stream.alerts import Alert, Tracker
from stream.alerts.view import View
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
    """The outcome of one window: the alerts to publish, and the state of the rings after it."""

    alerts: list[Alert]
    view: View
    open_rings: int
    objects_recomputed: int


class Examiner:
    """Owns the detector and the tracker. Use it from one thread at a time."""

    def __init__(self, detector: Detector, window: float, findings: Findings | None = None) -> None:
        self._detector = detector
        self._window = window
        self._unfed: list[Events] = []
        self._events = 0
        self.recall(findings or Findings())

    def recall(self, findings: Findings) -> None:
        """Go back to what `findings` returned."""
        self._tracker = Tracker.load(findings.tracker) if findings.tracker else Tracker()
        self._windows_examined = findings.windows_examined
        self._since = findings.since

    def findings(self) -> Findings:
        return Findings(self._tracker.dump(), self._windows_examined, self._since)

    def clear(self) -> None:
        """Drop all events, so that a lost window can be fed again. The rings are remembered."""
        self._detector.clear()
        self._unfed, self._events = [], 0

    def load(self, cut: Cut) -> Examined:
        """Feed the detector a window that was examined before a restart."""
        return self._outcome([], cut.bounds, self._feed(cut))

    def examine(self, cut: Cut) -> Examined:
        """Examine a window. If this raises, its events are still part of the next one."""
        bounds = cut.bounds
        recomputed = self._feed(cut)
        rings = self._detector.rings()
        alerts = self._tracker.observe(rings, bounds.start, bounds.end, observed=bounds.observed)
        self._windows_examined += 1
        return self._outcome(alerts, bounds, recomputed)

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

    def _outcome(self, alerts: list[Alert], bounds: Bounds, recomputed: int) -> Examined:
        filling = self._since is None or self._since > bounds.end - self._window
        view = View(
            alerts=self._tracker.recent(),
            window_start=bounds.start,
            window_end=bounds.end,
            events=self._events,
            windows_examined=self._windows_examined,
            filling=filling,
        )
        return Examined(alerts, view, self._tracker.open_rings, recomputed)
