"""Reads events from files of any supported format, which is told from their content."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from holoscope.events import Events
from stream.errors import InputError
from stream.ingest.fields.convert import EventBuffer, Tally, convert_table
from stream.ingest.fields.layout import Layout, UnsettledDatesError, settle
from stream.ingest.fields.mapping import MappingError, describe, listed
from stream.ingest.fields.table import Table
from stream.ingest.files.content import read_bytes, to_utf8
from stream.ingest.files.delimited import DelimitedTable
from stream.ingest.files.json_files import is_json, open_json
from stream.ingest.options import InputOptions

__all__ = ["log_tallies", "parquet_layouts", "read_events"]

log = logging.getLogger("stream.ingest")

_PARQUET = b"PAR1"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_YEAR = 365 * 86_400


def read_events(
    paths: Iterable[str | os.PathLike[str]], options: InputOptions, *, need_times: bool
) -> Events:
    """Read files, the files in folders, and standard input for "-", as one batch of events.

    Rows are not sorted. The mapping of each file and the count of skipped rows are logged.

    Raises:
        InputError: A file is unreadable, ambiguous or has a bad row, or `need_times` is set and
            it has no times.
    """
    buffer = EventBuffer()
    tallies = []
    for table, layout in _consistent(_settled(paths, options, need_times)):
        tally = convert_table(table, layout, buffer, skip_invalid=options.skip_invalid)
        tallies.append((table.name, tally))
    log_tallies(tallies)
    result = buffer.finish()
    if len(result) and result.times is not None and result.times.min() < _YEAR:
        log.warning(
            "Events dated 1970: %s. Pass --time-format if small numbers are not seconds.",
            f"{(result.times < _YEAR).sum():,}",
        )
    return result


def parquet_layouts(
    paths: Iterable[str | os.PathLike[str]], options: InputOptions
) -> list[tuple[str, Layout]]:
    """Return each file with its layout if all are Parquet, for others to read. Else nothing."""
    files = [file for path in paths for file in _files_at(os.fspath(path))]
    if not all(map(_is_parquet_file, files)):
        return []
    return [(table.name, layout) for table, layout in _consistent(_settled(files, options, False))]


def log_tallies(tallies: Iterable[tuple[str, Tally]]) -> None:
    """Log what became of each file's rows, given for the whole file or for parts of it."""
    files: dict[str, Tally] = {}
    for name, part in tallies:
        tally = files.setdefault(name, Tally())
        tally.events += part.events
        tally.blank += part.blank
        tally.invalid += part.invalid
        tally.first_fault = tally.first_fault or part.first_fault
    for name, tally in files.items():
        if tally.blank:
            log.info("%s: blank rows passed over: %s", name, f"{tally.blank:,}")
        if tally.invalid:
            count = f"{tally.invalid:,} invalid row{'s' * (tally.invalid > 1)}"
            log.warning("%s: skipped %s; the first is at %s.", name, count, tally.first_fault)
        elif not tally.events:
            log.warning("%s: holds no events.", name)
    if any(t.invalid for t in files.values()) and not any(t.events for t in files.values()):
        raise InputError("Every row is invalid. Run without --skip-invalid to see what to pass.")


def _consistent(files: Iterable[tuple[Table, Layout]]) -> Iterator[tuple[Table, Layout]]:
    """Log each file's mapping, and refuse files with times beside files without."""
    timed: dict[bool, str] = {}
    for table, layout in files:
        timed.setdefault("timestamp" in layout.mapping, table.name)
        if len(timed) > 1:
            raise InputError(
                f"{timed[True]} has times, but {timed[False]} has none. "
                "Pass --timestamp none to read both without."
            )
        log.info("%s: %s", table.name, _summary(layout))
        yield table, layout


def _settled(
    paths: Iterable[str | os.PathLike[str]], options: InputOptions, need_times: bool
) -> Iterator[tuple[Table, Layout]]:
    """Yield each file with its layout. One whose dates are ambiguous waits for the others."""
    waiting: list[tuple[Table, UnsettledDatesError]] = []
    orders: set[bool | None] = set()
    files, empty = [file for path in paths for file in _files_at(os.fspath(path))], []
    for path in files:
        name = "standard input" if path == "-" else path
        try:
            table = _open(path, name, options)
        except MappingError as error:
            raise InputError(f"{name}: {error}.") from None
        if table is None:
            empty.append(name)
            continue
        try:
            layout = settle(table, options, need_times=need_times)
        except UnsettledDatesError as error:
            waiting.append((table, error))
        else:
            orders.add(layout.time_rule.day_first)
            yield table, layout
    if files and len(empty) == len(files):
        raise InputError(f"{empty[0]}: it is empty. Check the export that made it.")
    for name in empty:
        log.warning("%s: holds no events.", name)
    orders.discard(None)
    for table, unsettled in waiting:
        if len(orders) != 1:
            raise unsettled
        agreed = replace(options, time_format="day-first" if True in orders else "month-first")
        yield table, settle(table, agreed, need_times=need_times)


def _files_at(path: str) -> list[str]:
    if path == "-" or not os.path.isdir(path):
        return [path]
    # Spark and Hive mark what is not data with a leading underscore or dot.
    files = sorted(
        str(file)
        for file in Path(path).rglob("*")
        if file.is_file() and not any(part[0] in "._" for part in file.relative_to(path).parts)
    )
    if not files:
        raise InputError(f"{path}: the folder holds no files. Check the path.")
    return files


def _open(path: str, name: str, options: InputOptions) -> Table | None:
    """Return a file as a table, or None if it is empty."""
    data = None if _is_parquet_file(path) else read_bytes(path, name)
    if data is None or data.startswith(_PARQUET):
        from stream.ingest.files.parquet import ParquetTable

        return ParquetTable(data or path, name)
    if data.startswith(_WORKBOOKS):
        from stream.ingest.files.workbook import open_workbook

        return open_workbook(data, name, options)
    data = to_utf8(data, name, options.encoding)
    if data.startswith(b"```"):
        # Text copied from a chat or a README ends with a code fence too.
        data = data.rstrip().removesuffix(b"```")
    if not data or data.isspace():
        return None
    return open_json(data, name, options) if is_json(data) else DelimitedTable(data, name, options)


def _is_parquet_file(path: str) -> bool:
    """Look at the start of a regular file. A pipe would lose the bytes that were looked at."""
    if path == "-" or not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        return file.read(len(_PARQUET)) == _PARQUET


def _summary(layout: Layout) -> str:
    parts = [describe(layout.columns, layout.mapping)]
    rule = layout.time_rule
    if rule.day_first is not None:
        parts.append("dates are " + ("day-first" if rule.day_first else "month-first"))
    elif rule.format:
        parts.append(f"times are {rule.format}")
    mapped = set(layout.mapping.values())
    if unused := [name for at, name in enumerate(layout.columns) if name and at not in mapped]:
        parts.append(f"not used: {listed(unused)}")
    return "; ".join(parts)
