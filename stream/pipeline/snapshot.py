"""One detection over events that are all at hand, as `detect` runs it."""

from __future__ import annotations

from typing import NamedTuple

from holoscope import Detector, Events, Ring
from holoscope.detector import span_of
from holoscope.window.features import Span


class Snapshot(NamedTuple):
    """The rings of some files, how many events those hold, and the first and last time, if any."""

    rings: list[Ring]
    events: int
    times: Span | None


def snapshot_of(events: Events, detector: Detector) -> Snapshot:
    """Give `events` to an empty detector. They are freed early if the caller keeps no reference."""
    count = len(events)
    times = span_of(events) if count and events.times is not None else None
    detector.update(events)
    del events  # The detector has its own, smaller copy.
    return Snapshot(detector.rings(), count, times)
