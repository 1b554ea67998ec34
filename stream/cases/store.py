"""The parts of the case store, on one database."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable

from stream.alerts import Alert
from stream.cases.archive import Archive, CaseRecord
from stream.cases.database import Database
from stream.cases.decisions import Decisions
from stream.cases.lookup import Lookup
from stream.cases.messages import MessageQueue


class CaseStore:
    """The readers and writers of a database: a state folder's or, for a report, one in memory.

    Args:
        chat: As `Archive` takes it.
        on_change: Given the accounts whose status may have changed, by a decision or a ring.
        clock: The wall time.
    """

    def __init__(
        self,
        database: Database | None = None,
        *,
        chat: float | None = None,
        on_change: Callable[[Iterable[str]], None] = lambda _: None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.database = database = database or Database()
        self.lookup = Lookup(database)
        self.archive = Archive(database, self.lookup, chat, clock, on_change)
        self.decisions = Decisions(database, self.lookup, on_change, clock)
        self.messages = MessageQueue(database)

    @classmethod
    def of(cls, alerts: Iterable[Alert]) -> CaseStore:
        """Return a case store in memory, with these rings but not their events."""
        store = cls()
        store.archive.write(map(CaseRecord.of, alerts))
        return store

    def close(self) -> None:
        self.database.close()
