"""The events that a quick look examines: the last hour's, and some before it to compare with."""

from __future__ import annotations

import math
from collections.abc import Iterable

from holoscope import Events
from stream.pipeline.backlog import Backlog, in_time_order

RECENT_SECONDS = 3_600.0

CONTEXT_EVENTS = 5_000
"""Without these, an attack on a quiet platform would be all the traffic, and so look usual."""


class Recent:
    """Holds the newest of the events that the windows have taken."""

    def __init__(self) -> None:
        self._events = Backlog()

    def add(self, batches: Iterable[Events], now: float) -> None:
        _add(self._events, batches, now)

    def with_waiting(self, waiting: Iterable[Events], now: float) -> Events:
        """Return the recent events as of `now`, given those that no window has taken yet."""
        events = Backlog()
        _add(events, [*self._events.before(math.inf), *waiting], now)
        return Events.concat(events.before(math.inf))


def _add(events: Backlog, batches: Iterable[Events], now: float) -> None:
    for batch in batches:
        events.add(in_time_order(batch))
    events.take_before(events.start_of_newest(CONTEXT_EVENTS, now - RECENT_SECONDS))
