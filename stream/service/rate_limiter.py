"""Limits how often something is done, such as logging a problem that lasts."""

from __future__ import annotations

import math
import time


class RateLimiter:
    """Says yes the first time, and then at most once in so many seconds."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._last = -math.inf

    def is_due(self) -> bool:
        now = time.monotonic()
        if now - self._last < self._seconds:
            return False
        self._last = now
        return True
