"""The parts of the desk, on one database."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path

from stream.alerts import Alert
from stream.desk.archive import Archive
from stream.desk.chat import Waiting
from stream.desk.database import Database
from stream.desk.lookup import Lookup
from stream.desk.verdicts import Verdicts

FILE_NAME = "desk.sqlite"


class Desk:
    """Kept in a state folder or, for a report, in memory.

    Args:
        chat: Whether alerts leave messages for a webhook.
        on_verdict: Called after each new verdict, on the thread that gave it.
    """

    def __init__(
        self,
        folder: Path | None = None,
        *,
        chat: bool = False,
        on_verdict: Callable[[], None] = lambda: None,
    ) -> None:
        self._database = Database(folder and folder / FILE_NAME)
        self.archive = Archive(self._database, chat=chat)
        self.lookup = Lookup(self._database)
        self.verdicts = Verdicts(self._database, on_verdict)
        self.messages = Waiting(self._database)

    @classmethod
    def of(cls, alerts: Iterable[Alert]) -> Desk:
        """Return a desk in memory, with these rings but not their events."""
        desk = cls()
        desk.archive.adopt(alerts)
        return desk

    def close(self) -> None:
        self._database.close()
