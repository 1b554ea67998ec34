"""The pipeline on events that are all known in advance."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from holoscope import Events, WindowLostError
from stream.pipeline.backlog import times_of
from stream.pipeline.examiner import Examined, Examiner
from stream.pipeline.refills import with_refills
from stream.pipeline.schedule import Schedule
from stream.pipeline.windows import Windows

if TYPE_CHECKING:
    from holoscope import Detector

__all__ = ["Examined", "Replay", "replay"]


class Replay(Iterator[Examined]):
    """Examines one window for each step. `len` is the number of windows in all."""

    def __init__(
        self, events: Events, detector: Detector, schedule: Schedule, *, for_desk: bool = False
    ) -> None:
        self._events = events
        self._examiner = Examiner(detector, schedule.window, for_desk=for_desk)
        self._for_desk = for_desk
        self._windows = Windows(schedule)
        self._windows.admit(events)
        self._horizon = float(times_of(events).max(initial=-math.inf))
        self._final_end = self._windows.final_end(self._horizon)
        self._count = self._windows.due(self._final_end)

    def __len__(self) -> int:
        return self._count

    def __next__(self) -> Examined:
        if not self._windows.due(self._final_end):
            raise StopIteration
        cut = self._windows.cut(self._final_end, self._horizon)
        findings = self._examiner.findings() if self._for_desk else None

        def refill(_: WindowLostError) -> None:
            nonlocal cut
            if findings:
                self._examiner.recall(findings)
            self._examiner.clear()
            self._windows.restore(self._windows.progress, [self._events])
            cut = self._windows.cut_again(cut.bounds)

        return with_refills(lambda: self._examiner.examine(cut), refill)


def replay(events: Events, detector: Detector, *, window: float, every: float) -> Replay:
    """Examine every window that differs from the last, up to the one with the final event.

    Args:
        events: With times, in any order.
        detector: An empty one.
        window: The length of a window, in seconds.
        every: The seconds from one window's end to the next.
    """
    return Replay(events, detector, Schedule(window, every))
