"""The standard `process_*` metrics, read ahead of the scrape that asks for them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from prometheus_client import Metric, ProcessCollector
from prometheus_client.registry import Collector

FRESH_SECONDS = 1.0


class ProcessMetrics(Collector):
    """Lets the polling loop read /proc, so that a scrape need not.

    That takes dozens of system calls. After each, another thread would wait for the busy loop to
    give up the GIL, which takes 5 ms or more.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._source = ProcessCollector(registry=None)
        self._sample: list[Metric] = []
        self._read_at = -math.inf

    def refresh(self, older_than: float = FRESH_SECONDS) -> None:
        """Read the figures again, if they have that age in seconds."""
        if self._clock() - self._read_at >= older_than:
            self._sample, self._read_at = list(self._source.collect()), self._clock()

    def collect(self) -> list[Metric]:
        self.refresh(2 * FRESH_SECONDS)  # The loop is stuck, or has not begun.
        return self._sample
