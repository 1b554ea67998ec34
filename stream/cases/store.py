"""The parts of the case store, on one database."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path

from stream.alerts import Alert
from stream.cases.archive import Archive
from stream.cases.database import Database
from stream.cases.lookup import Lookup
from stream.cases.messages import MessageQueue
from stream.cases.verdicts import Verdicts

FILE_NAME = "desk.sqlite"


class CaseStore:
    """The database and its readers and writers, in a state folder or, for a report, in memory.

    Args:
        chat: As `Archive` takes it.
        on_verdict: Called after each new verdict, on the thread that gave it.
    """

    def __init__(
        self,
        folder: Path | None = None,
        *,
        chat: float | None = None,
        on_verdict: Callable[[], None] = lambda: None,
    ) -> None:
        self._database = Database(folder and folder / FILE_NAME)
        self.archive = Archive(self._database, chat=chat)
        self.lookup = Lookup(self._database)
        self.verdicts = Verdicts(self._database, on_verdict)
        self.messages = MessageQueue(self._database)

    @classmethod
    def of(cls, alerts: Iterable[Alert]) -> CaseStore:
        """Return a case store in memory, with these rings but not their events."""
        store = cls()
        store.archive.adopt(alerts)
        return store

    def close(self) -> None:
        self._database.close()
