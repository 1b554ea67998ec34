"""The event time that a stream has reached, judged so that no wrong clock can move it."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import islice

WITNESSES = 5
NEIGHBOURS = 32


class Clock:
    """A stream has reached a time once 5 of the last 32 accounts heard in it have.

    An account counts once, with its latest event, however many it sends. One that is more than
    `leap` seconds ahead of most of the 32 does not count, since a server with a fast clock stamps
    the events of many accounts.

    Attributes:
        time: Minus infinity until five accounts have been heard. It never goes back.
    """

    def __init__(self, leap: float, time: float | None = None) -> None:
        self.time = -math.inf if time is None else time
        self._leap = leap
        self._recent: dict[str, float] = {}  # The account heard last comes last.

    def observe(self, accounts: Sequence[str], times: Sequence[float]) -> None:
        """Note events, in the order in which they came."""
        recent = self._recent
        for start in range(0, len(times), NEIGHBOURS):
            run = slice(start, start + NEIGHBOURS)
            for account, time in zip(accounts[run], times[run], strict=True):
                recent.pop(account, None)
                recent[account] = time
            recent = dict(islice(recent.items(), max(len(recent) - NEIGHBOURS, 0), None))
            ordered = sorted(recent.values())
            median = ordered[(len(ordered) - 1) // 2]
            credible = bisect_right(ordered, median + self._leap)
            if credible >= WITNESSES:
                self.time = max(self.time, ordered[credible - WITNESSES])
        self._recent = recent

    def settle(self) -> None:
        """The stream has fallen quiet, so no more witnesses come, and fewer have to do.

        Its last five accounts are believed however far they leap. After those, a time counts if
        a second account has passed it, and neither is a leap ahead of the one before.
        """
        times = list(self._recent.values())
        if len(times) >= WITNESSES:
            self.time = max(self.time, min(times[-WITNESSES:]))
        reached = self.time
        for time in sorted(time for time in times if time > self.time):
            if time - reached > self._leap:
                break
            self.time, reached = reached, time
