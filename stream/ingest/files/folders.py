"""Lists the files that paths stand for, and reads values in the names of partition folders."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from stream.errors import InputError
from stream.ingest.fields.names import IDS, recognise, simplified
from stream.ingest.fields.times import looks_like_time
from stream.ingest.fields.values import BadValueError, as_number
from stream.ingest.files.table_logs import data_files, is_table, live_files
from stream.ingest.options import InputOptions

log = logging.getLogger("stream.ingest")

_NULL = "__HIVE_DEFAULT_PARTITION__"


class File(NamedTuple):
    """A file to read.

    Attributes:
        given: The path that the user gave: the file's own, or a folder's.
        values: What its folders' names say of every row.
    """

    path: str
    given: str
    values: dict[str, str | None]


def files_at(paths: Iterable[str | os.PathLike[str]], options: InputOptions) -> list[File]:
    """Return the files that paths stand for, without those that a table has removed."""
    tables = _Tables()
    found = [
        File(file, given, _values_in(file))
        for given in (os.fspath(path) for path in paths)
        for file in (tables.files_in(given) if os.path.isdir(given) else [tables.checked(given)])
    ]
    named = set(map(simplified, options.names()))

    @cache
    def varies(key: str) -> bool:
        return len({file.values.get(key) for file in found}) > 1

    def usable(file: File) -> File:
        # A folder above the path that was given may only say when the export was made.
        below = _values_in(os.path.relpath(file.path, file.given)) if file.values else {}
        return file._replace(
            values={
                key: value
                for key, value in file.values.items()
                if simplified(key) in named or ((key in below or varies(key)) and _fits(key, value))
            }
        )

    return list(map(usable, found))


class _Tables:
    """Finds the table, if any, that a file lies in. Each table's log is read once."""

    def __init__(self) -> None:
        self._live: Callable[[Path], set[Path]] = cache(live_files)
        self._is_table: Callable[[Path], bool] = cache(is_table)

    def files_in(self, folder: str) -> list[str]:
        whole = Path(os.path.abspath(folder))
        every = {whole / file.relative_to(folder): str(file) for file in data_files(Path(folder))}
        roots = {path: self._root(path) for path in every}
        kept = [path for path, root in roots.items() if root is None or path in self._live(root)]
        for root in {root for root in roots.values() if root}:
            for path in sorted(self._live(root)):
                if path.is_relative_to(whole) and not path.is_file():
                    raise InputError(f"{path}: the table lists it, but it is gone. Copy it again.")
        if len(kept) < len(every):
            count = f"{len(every) - len(kept):,}"
            log.info("%s: files passed over as no part of the table: %s", folder, count)
        if not kept:
            raise InputError(f"{folder}: the folder holds no files to read. Check the path.")
        return [every[path] for path in kept]

    def checked(self, file: str) -> str:
        """Warn of a file that was named although its table may have removed it."""
        path = Path(os.path.abspath(file))
        if file != "-" and path.suffix == ".parquet" and (root := self._root(path)):
            try:
                if path not in self._live(root):
                    log.warning("%s: its table has removed it. Pass the folder %s.", file, root)
            except InputError as error:
                log.warning("%s", error)
        return file

    def _root(self, file: Path) -> Path | None:
        return next(filter(self._is_table, file.parents), None)


def _values_in(file: str) -> dict[str, str | None]:
    parts = (part.partition("=") for part in Path(file).parent.parts)
    values = {unquote(key): unquote(value) for key, equals, value in parts if key and equals}
    if not any(recognise(key) == ("timestamp", 0) for key in values):
        calendar = [values.get(key, "") for key in ("year", "month", "day")]
        if all(map(str.isdecimal, calendar)):
            values["date"] = "-".join(part.zfill(2) for part in calendar)
        elif day := next((values[key] for key in ("dt", "ds", "day") if key in values), None):
            values["date"] = day
    return {key: None if value == _NULL else value for key, value in values.items()}


def _fits(key: str, value: str | None) -> bool:
    """Tell whether a value could be the field, if any, that its key suggests."""
    field = (recognise(key) or (None,))[0]
    if field is None or field in IDS or value is None:
        return True
    if field == "timestamp":
        return looks_like_time(value) or (len(value) == len("20250131") and value.isdecimal())
    try:
        return as_number(value) is not None
    except BadValueError:
        return False
