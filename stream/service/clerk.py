"""Takes rings to the desk and verdicts from it, off the polling thread.

A filing is saved in a checkpoint first, and stays in the checkpoints until the desk has it. So the
desk never holds an alert that a restart could take back, and a kill loses none.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from pathlib import Path

from stream.alerts import Alert
from stream.alerts.clearances import Clearance
from stream.desk.database import DatabaseError
from stream.desk.desk import Desk
from stream.desk.filing import Filing
from stream.desk.verdicts import Unannounced
from stream.service.background import in_background
from stream.service.occasional import Occasional

FULL_FILINGS = 200
"""With this many filings on their way, detection waits."""

RETRY_SECONDS = 1.0
EXPIRY_SECONDS = 3_600.0

READER_SECONDS = 3.0
"""How long a request waits for the filings on their way, so that a fresh link does not fail."""


class Clerk:
    """Only `current_desk` may be called from other threads.

    Args:
        keep: How long a closed ring is kept, in seconds.
        on_messages: If there is a webhook, called when the messages for it may have changed.

    Attributes:
        problem: Why the desk cannot be written, until it can.
    """

    def __init__(
        self, wake: threading.Event, *, keep: float, on_messages: Callable[[], None] | None
    ) -> None:
        self.problem: str | None = None
        self._wake = wake
        self._keep = keep
        self._on_messages = on_messages
        self._expiry = Occasional(min(keep, EXPIRY_SECONDS))
        self._future: Future[int] | None = None
        self._retry_at = 0.0
        self._filings: list[Filing] = []
        self._saved = 0
        self._has_verdicts = True
        self._last_verdict = 0
        self._progress = threading.Condition()
        self._added = self._filed = 0
        self._is_open = False

    @property
    def unsaved(self) -> int:
        """How many filings wait for a checkpoint."""
        return len(self._filings) - self._saved

    @property
    def full(self) -> bool:
        return len(self._filings) >= FULL_FILINGS

    def filings(self) -> tuple[Filing, ...]:
        return tuple(self._filings)

    def open(
        self, folder: Path, saved: Sequence[Filing], known: list[Alert], unsent: Sequence[Alert]
    ) -> Desk:
        """Open the desk. The first job brings it level with the restored filings and rings."""
        self._desk = Desk(folder, chat=bool(self._on_messages), on_verdict=self._note_verdict)
        self._restored = known, unsent
        self.add(saved)
        self.release(len(saved))
        return self._desk

    def current_desk(self, wait: bool) -> Desk | None:
        """Return the desk if it is open. With `wait`, give it time to get the latest rings."""
        with self._progress:
            wanted, seconds = self._added, READER_SECONDS if wait else 0
            self._progress.wait_for(lambda: self._is_open and self._filed >= wanted, seconds)
            return self._desk if self._is_open else None

    def add(self, filings: Iterable[Filing]) -> None:
        self._filings += filings
        self._added = self._filed + len(self._filings)

    def release(self, count: int) -> None:
        """Let the oldest `count` unsaved filings go to the desk: a checkpoint now holds them."""
        self._saved += count

    def turn(self) -> None:
        """Note the end of a job, and start the next if there is work."""
        if self._future is not None:
            if not self._future.done():
                return
            future, self._future = self._future, None
            self._note_end(future)
        if time.monotonic() < self._retry_at:
            return
        filings, expire = self._filings[: self._saved], self._expiry.is_due()
        if filings or expire or self.problem or not self._is_open:
            self._future = in_background("desk", lambda: self._work(filings, expire), self._wake)

    def news(self) -> tuple[list[Unannounced], list[Clearance]] | None:
        """If verdicts have changed, return the new ones, and all the clearances in force."""
        if not (self._is_open and self._has_verdicts) or time.monotonic() < self._retry_at:
            return None
        self._has_verdicts = False
        try:
            verdicts = self._desk.verdicts.unannounced(self._last_verdict)
            clearances = self._desk.verdicts.clearances()
        except DatabaseError as error:
            self._has_verdicts = True
            self._note_failure(error)
            return None
        self._last_verdict = max([self._last_verdict, *(each.number for each in verdicts)])
        return verdicts, clearances

    def _work(self, filings: list[Filing], expire: bool) -> int:
        desk = self._desk
        desk.archive.file(filings)
        if not self._is_open:
            known, unsent = self._restored
            desk.archive.agree_with(known, unsent)
            desk.verdicts.agree_with(known)
        if expire and desk.archive.expire(self._keep):
            self._note_verdict()  # A clearance ends with its ring.
        if self._on_messages:
            self._on_messages()
        return len(filings)

    def _note_end(self, future: Future[int]) -> None:
        try:
            count = future.result()
        except DatabaseError as error:
            self._note_failure(error)
            return
        del self._filings[:count]
        self._saved -= count
        self._restored, self.problem = ([], ()), None
        with self._progress:
            self._filed += count
            self._is_open = True
            self._progress.notify_all()

    def _note_failure(self, error: DatabaseError) -> None:
        self.problem = f"{error} New rings wait in the checkpoints."
        self._retry_at = time.monotonic() + RETRY_SECONDS

    def _note_verdict(self) -> None:
        self._has_verdicts = True
        self._wake.set()
