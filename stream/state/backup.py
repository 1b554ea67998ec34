"""Copies the case store out of a state folder and back. A kill at any moment leaves it whole."""

from __future__ import annotations

import sqlite3
from contextlib import closing, suppress
from itertools import count
from pathlib import Path

from stream.cases.database import VERSION
from stream.cases.store import FILE_NAME
from stream.errors import InputError, ServiceError
from stream.state.files import sync_folder

BUSY_SECONDS = 60.0


def back_up(folder: Path, copy: Path) -> int:
    """Copy the store, also while it is in use, and return how many rings it has."""
    if not (folder / FILE_NAME).is_file():
        raise InputError(f"{folder} has no {FILE_NAME}. Name the --state-dir of serve or review.")
    if copy.resolve() == (folder / FILE_NAME).resolve():
        raise InputError(f"{copy} is the case store itself. Name another file.")
    if copy.exists() and _rings_in(copy) is None:
        raise InputError(f"{copy} exists, and is not an earlier backup. Name another file.")
    _install(_drafted(folder / FILE_NAME, copy), copy)
    return _rings_in(copy) or 0


def restore(copy: Path, folder: Path) -> Path | None:
    """Put a backup in the store's place, and return where the store that was there is kept now.

    The caller holds the folder's lock.
    """
    if _rings_in(copy) is None:
        raise InputError(f"{copy} is not a sound backup that this version of HoloScope can read.")
    store, aside = folder / FILE_NAME, None
    draft = _drafted(copy, store)
    with closing(sqlite3.connect(draft)) as sql, sql:
        sql.execute("DELETE FROM messages")  # They were posted long ago.
        sql.execute("DELETE FROM steps_done")  # So the next start adds the rings that it lacks.
    if store.exists():
        _rings_in(store)  # Reading it undoes a transaction that a kill cut short.
        names = (folder / f"{FILE_NAME}.replaced-{number}" for number in count(1))
        aside = next(name for name in names if not name.exists())
        aside.write_bytes(store.read_bytes())
    _install(draft, store)
    return aside


def _rings_in(path: Path) -> int | None:
    """Return how many rings a file has, or None if it is no sound case store."""
    with suppress(sqlite3.Error), closing(_connect(path)) as sql:
        [version] = sql.execute("PRAGMA user_version").fetchone()
        if 1 <= version <= VERSION and sql.execute("PRAGMA quick_check(1)").fetchone() == ("ok",):
            return int(sql.execute("SELECT count(*) FROM rings").fetchone()[0])
    return None


def _connect(path: Path) -> sqlite3.Connection:
    """Open a file without making it."""
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode=rw", BUSY_SECONDS, uri=True)


def _drafted(source: Path, target: Path) -> Path:
    draft = target.with_name(f"{target.name}.new")
    try:
        _remove_journals(draft)
        draft.unlink(missing_ok=True)
        with closing(_connect(source)) as old, closing(sqlite3.connect(draft)) as new:
            old.backup(new)
    except (sqlite3.Error, OSError) as error:
        raise ServiceError(f"Cannot copy {source} to {target}: {error}.") from error
    return draft


def _install(draft: Path, target: Path) -> None:
    _remove_journals(target)
    draft.replace(target)
    sync_folder(target.parent)


def _remove_journals(path: Path) -> None:
    """SQLite would play a journal that is left over into whatever file has that name."""
    for suffix in ("-journal", "-wal", "-shm"):
        path.with_name(path.name + suffix).unlink(missing_ok=True)
