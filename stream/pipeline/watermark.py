"""How far in event time the input is complete, judged from each partition's own events."""

from __future__ import annotations

import math
from collections.abc import Iterable

import msgspec
import numpy as np
from numpy.typing import NDArray

WITNESSES = 5
NEIGHBOURS = 32
"""A stream has reached a time once 5 of 32 events in a row have, so no wild one moves it."""


class Clocks(msgspec.Struct, frozen=True):
    """The times reached by each partition, and by all of them read as one stream."""

    partitions: dict[int, float] = {}
    overall: float | None = None


class _Clock:
    def __init__(self, time: float | None = None) -> None:
        self.time = -math.inf if time is None else time
        self._latest = np.full(NEIGHBOURS, -np.inf)

    def observe(self, times: NDArray[np.float64]) -> None:
        joined = np.concatenate([self._latest, times])
        runs = joined[len(joined) % NEIGHBOURS :].reshape(-1, NEIGHBOURS)
        witnessed = np.partition(runs, -WITNESSES, axis=1)[:, -WITNESSES]
        self.time = max(self.time, float(witnessed.max()))
        self._latest = runs[-1].copy()


class Watermark:
    """The slowest partition's time, less the allowed lateness. Idle partitions are left out.

    `now` is any steady clock, in seconds.
    """

    def __init__(self, *, lateness: float, idle_timeout: float, saved: Clocks) -> None:
        self._lateness = lateness
        self._idle_timeout = idle_timeout
        self._clocks = {partition: _Clock(time) for partition, time in saved.partitions.items()}
        self._overall = _Clock(saved.overall)
        self._last_heard: dict[int, float] = {}
        self._idle: set[int] = set()

    def clocks(self) -> Clocks:
        known = {key: clock.time for key, clock in self._clocks.items() if clock.time > -math.inf}
        return Clocks(known, self._overall.time if self._overall.time > -math.inf else None)

    def follow(self, partitions: Iterable[int], now: float) -> None:
        """Start reading these partitions. Silence during an outage does not count as idleness."""
        self._clocks = {key: self._clocks.get(key) or _Clock() for key in partitions}
        self._last_heard = dict.fromkeys(self._clocks, now)
        self._idle.clear()

    def forget(self, partition: int) -> None:
        """Drop what is known of a partition that is read from its beginning again."""
        self._clocks[partition] = _Clock()

    def observe(self, partition: int, times: NDArray[np.float64], now: float) -> None:
        """Note the times of a partition's accepted events, in the order in which they came."""
        if len(times):
            self._clocks[partition].observe(times)
            self._overall.observe(times)
            self._last_heard[partition] = now
            self._idle.discard(partition)

    def note_caught_up(self, partitions: Iterable[int], now: float) -> None:
        """Note the partitions that had nothing unread at `now`."""
        self._idle = {
            key for key in partitions if now - self._last_heard[key] >= self._idle_timeout
        }

    @property
    def idle(self) -> bool:
        """Whether everything has been read, and no event has come for the idle timeout."""
        return bool(self._idle) and len(self._idle) == len(self._clocks)

    @property
    def confirmed(self) -> float:
        """The furthest that any part of the stream is known to have come."""
        return max(clock.time for clock in (self._overall, *self._clocks.values()))

    @property
    def time(self) -> float:
        """No event before this time is expected any more. Minus infinity until that is known."""
        if not self._last_heard:
            return -math.inf
        holding = (clock.time for key, clock in self._clocks.items() if key not in self._idle)
        return min(holding, default=self.confirmed) - self._lateness

    def past(self, time: float) -> set[int]:
        """Return the partitions from which no event before `time` is expected any more."""
        return {key for key, clock in self._clocks.items() if clock.time - self._lateness >= time}
