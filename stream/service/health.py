"""What the probes answer."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable

log = logging.getLogger(__name__)

STALL_SECONDS = 120.0
"""A polling loop that has not run for this long is stuck: none of its waits is that long."""


class Health:
    """The current problems, by part of the service. Each is logged as it comes and goes."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._last_turn: float | None = None
        self._problems = {"start": "The service is starting."}

    @property
    def live(self) -> bool:
        """Whether the polling loop turns. A long restore before its first turn is no stall."""
        return self._last_turn is None or self._clock() - self._last_turn < STALL_SECONDS

    @property
    def problems(self) -> list[str]:
        """Why the service is not ready, if it is not."""
        return list(dict.fromkeys(self._problems.values()))

    def turn(self) -> None:
        self._last_turn = self._clock()

    def started(self) -> None:
        self._problems = {part: text for part, text in self._problems.items() if part != "start"}

    def report(self, part: str, problem: str | None) -> None:
        """Set or clear the problem of one part."""
        if problem == self._problems.get(part):
            return
        # The HTTP threads read the mapping, so it is replaced, never changed.
        problems = dict(self._problems)
        if problem is None:
            del problems[part]
            log.info("%s works again.", part)
        else:
            if problem not in problems.values():
                log.error("%s Retrying.", problem)
            problems[part] = problem
        self._problems = problems
