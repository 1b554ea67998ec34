"""The case store's SQLite file: its tables, its transactions, and what to do if it is damaged."""

from __future__ import annotations

import logging
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from stream.cases.migration import to_version_2
from stream.errors import InputError, ServiceError

log = logging.getLogger(__name__)

VERSION = 2
"""Of the tables. MessagePack in them may gain fields with defaults; any other change raises it."""

# A new file is made as version 1, and then migrated as an old one is.
# Large columns come last or in a table of their own, so that the queue need not read past them.
_VERSION_1 = """
PRAGMA auto_vacuum = FULL;
BEGIN;
CREATE TABLE rings (
    ring_id TEXT PRIMARY KEY, is_open INTEGER NOT NULL, changed_at REAL NOT NULL,
    verdict BLOB, cleared_at REAL, row BLOB NOT NULL
);
CREATE TABLE evidence (
    ring_id TEXT PRIMARY KEY REFERENCES rings ON DELETE CASCADE,
    alert BLOB NOT NULL, dossier BLOB NOT NULL
);
CREATE TABLE members (
    id TEXT NOT NULL, role TEXT NOT NULL, ring_id TEXT NOT NULL REFERENCES rings ON DELETE CASCADE,
    withdrawn INTEGER NOT NULL, facts BLOB NOT NULL, PRIMARY KEY (id, ring_id, role)
) WITHOUT ROWID;
CREATE INDEX members_by_ring ON members (ring_id);
CREATE TABLE alerts (
    number INTEGER PRIMARY KEY, alert_id TEXT NOT NULL UNIQUE,
    ring_id TEXT NOT NULL REFERENCES rings ON DELETE CASCADE, alert BLOB NOT NULL
);
CREATE INDEX alerts_by_ring ON alerts (ring_id);
CREATE TABLE unannounced (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    ring_id TEXT NOT NULL REFERENCES rings ON DELETE CASCADE, verdict BLOB NOT NULL,
    UNIQUE (ring_id, verdict)
);
CREATE TABLE messages (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    ring_id TEXT NOT NULL REFERENCES rings ON DELETE CASCADE, message BLOB NOT NULL
);
CREATE INDEX messages_by_ring ON messages (ring_id);
CREATE TABLE steps_done (step TEXT PRIMARY KEY);
PRAGMA user_version = 1;
COMMIT;
"""


class DatabaseError(ServiceError):
    """The file cannot be read or written just now, as on a full disk. Nothing was changed."""


class Database:
    """One connection that any thread may use. Without a `path`, the tables are in memory.

    A file that is damaged is set aside under another name, and an empty one takes its place.

    Raises:
        InputError: If the file is of a newer version.
    """

    def __init__(self, path: Path | None = None) -> None:
        self._name = str(path or ":memory:")
        self._lock = threading.RLock()
        with self._explained():
            if not self._open() and path:
                names = (path.with_name(f"{path.name}.damaged-{number}") for number in count(1))
                aside = path.rename(next(name for name in names if not name.exists()))
                log.error(
                    "%s is damaged, and is now %s. A new one starts with the open and the recent "
                    "rings. To get back verdicts and older rings, restore a backup.",
                    path,
                    aside.name,
                )
                self._open()

    def query(self, sql: str, *values: object) -> list[Any]:
        with self._lock, self._explained():
            return self._connection.execute(sql, values).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Do all of the block or none of it. When it ends, its changes are on the disk."""
        with self._lock, self._explained(), self._connection as connection:
            connection.execute("BEGIN IMMEDIATE")
            yield connection

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    def _open(self) -> bool:
        """Connect, and return whether the file is sound."""
        connection = sqlite3.connect(self._name, isolation_level=None, check_same_thread=False)
        try:
            [version] = connection.execute("PRAGMA user_version").fetchone()
            is_sound = connection.execute("PRAGMA quick_check(1)").fetchone() == ("ok",)
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                raise
            version, is_sound = 0, False
        if not is_sound or version > VERSION:
            connection.close()
            if not is_sound:
                return False
            raise InputError(
                f"{self._name} is of version {version}, and this HoloScope reads up to {VERSION}. "
                "Run the newer version, or choose another --state-dir."
            )
        connection.executescript("PRAGMA synchronous = EXTRA; PRAGMA foreign_keys = ON")
        if version == 0:
            connection.executescript(_VERSION_1)
        if version < 2:
            to_version_2(connection)
        self._connection = connection
        return True

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            raise DatabaseError(f"Cannot use {self._name}: {error}.") from error
