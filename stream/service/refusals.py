"""Notices a service that reads records and accepts none, as it does with a wrong option."""

from __future__ import annotations

import logging
from collections.abc import Mapping

from stream.service.rate_limiter import RateLimiter

log = logging.getLogger(__name__)

IN_A_ROW = 1_000
"""Once events have been accepted, it takes this many invalid records without one between them."""

REMINDER_SECONDS = 600.0

_LEFT_OUT = {
    "filtered": "left out by --where",
    "snapshot": "snapshot rows without a time of their own",
    "empty": "empty lists",
}


class Refusals:
    """Follows the records' outcomes.

    Attributes:
        notice: What the log and the page say while nothing is accepted. Any thread may read it.
    """

    def __init__(self, dead_letter_topic: str) -> None:
        self.notice: str | None = None
        self._topic = dead_letter_topic
        self._accepted = self._invalid_before = 0
        self._reminder = RateLimiter(REMINDER_SECONDS)

    def follow(self, records: Mapping[str, int], reason: str | None, trailing: int) -> None:
        """Take the outcomes over the state folder's life, and why a new record is invalid.

        `trailing` of the new records are invalid and come after the last that was accepted.
        """
        accepted, invalid = (records.get(outcome, 0) for outcome in ("accepted", "invalid"))
        if accepted > self._accepted:
            self._accepted, self._invalid_before, self.notice = accepted, invalid - trailing, None
        why = f" The latest reason: {reason.rstrip('.')}." if reason else ""
        if not accepted and (refused := self._described(records)):
            self.notice = (
                f"No event has been accepted. Of the records read, {refused}.{why} Correct the "
                "options, try them with `holoscope serve --check`, and start with a new "
                "--state-dir, which reads the topics again from their beginning."
            )
        elif invalid - self._invalid_before >= IN_A_ROW and reason:
            self.notice = (
                f"No event has been accepted from the last {invalid - self._invalid_before:,} "
                f"records.{why} Correct the producer or the options, try them with `holoscope "
                f"serve --check`, and copy the records from topic {self._topic!r} back to their "
                "input topic. A new --state-dir would read everything again instead."
            )
        if self.notice and self._reminder.is_due():
            log.error("%s", self.notice)

    def _described(self, records: Mapping[str, int]) -> str:
        fates = {"invalid": f"invalid and went to topic {self._topic!r}", **_LEFT_OUT}
        counted = ((records.get(outcome, 0), fate) for outcome, fate in fates.items())
        return " and ".join(f"{count:,} were {fate}" for count, fate in counted if count)
