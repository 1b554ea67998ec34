"""Reads JSON Lines a piece at a time, and JSON documents that hold a list of records."""

from __future__ import annotations

import logging
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from stream.errors import InputError
from stream.ingest.fields.changes import is_delete
from stream.ingest.fields.mapping import Mapping
from stream.ingest.fields.names import IDS
from stream.ingest.fields.nesting import flatten, is_page
from stream.ingest.fields.table import SAMPLE_ROWS, Batch, Head, Table, in_batches
from stream.ingest.fields.values import BadValueError, NoFieldsError, shown
from stream.ingest.files.grid import GridTable
from stream.ingest.files.json_documents import parse, parse_document, records_of
from stream.ingest.files.text import LongLineError, Text, count_lines
from stream.ingest.limits import MAX_COLUMNS
from stream.ingest.options import InputOptions

log = logging.getLogger("stream.ingest")

# Comments and a code fence above the data, then a record, or a list that is not a bracketed title.
_START = re.compile(rb'(?:\s|(?:#|//|```)[^\r\n]*+)*+(?=\{\s*["\'}]|\[\s*(?:[\[{\]"]|-?\d+\s*,))')
_LINES_TRIED = 5
# A file that starts with this many values that are not records has none.
_MOST_FAULTS_FIRST = 10_000


def is_json(text: Text) -> bool:
    """Tell whether text starts as JSON does."""
    return _START.match(text.start) is not None


def open_json(text: Text, options: InputOptions) -> Table | None:
    """Return the records of a JSON file, or None if it has none."""
    start = _START.match(text.start)
    assert start is not None
    above = count_lines(start[0])
    lines = _Lines(text, above)
    first: list[bytes] = []
    try:
        first.extend(line for _, line in islice(lines.filled(), _LINES_TRIED))
    except LongLineError:
        # A document's lines may have any length.
        if first and isinstance(parse(first[0]), dict):
            raise
    top = list(map(parse, first)) if len(first) > 1 else []
    items: Iterable[Any] = lines
    place = lines.place
    if not _are_lines(top, lines):
        body = text.whole()
        body = body[match.end() :] if (match := _START.match(body)) else body
        try:
            items = records_of(parse_document(body, text.name, above), text.name, options)
            place = _place_in_document
        except InputError:
            # JSON Lines whose first line is bad, unless it is a document that is broken.
            if body.startswith(b"[") or not any(isinstance(each, dict) for each in top):
                raise
    table: Table
    if isinstance(next(iter(items), None), list):
        table = GridTable(items, text.name, options, place)
    else:
        table = _RecordTable(items, text.name, place)
    table.takes_encoding = text.takes_encoding
    return table if table.head.columns else None


def _are_lines(top: list[Any], lines: _Lines) -> bool:
    """Tell whether each line stands alone. `top` is the first lines, each parsed alone."""
    if not top:
        return False
    if isinstance(top[0], list):
        if top[0] and not isinstance(top[0][0], dict | list):
            return True
        return all(is_page(parse(line)) for _, line in lines.filled())
    records = sum(isinstance(each, dict) for each in top)
    return isinstance(top[0], dict) or records == _LINES_TRIED - 1


def _place_in_document(row: int) -> str:
    return f"record {row + 1}"


class _Lines:
    """Parses the lines anew for each pass, since parsed records take far more memory than events.

    A line that is a list of records stands for those records.
    """

    def __init__(self, text: Text, above: int) -> None:
        self._text = text
        self._above = above
        self._line_of_row = array("I")

    def filled(self) -> Iterator[tuple[int, bytes]]:
        """Yield each line that holds something, with its number."""
        done = 0
        for block in self._text.blocks():
            if block.isspace():
                done += count_lines(block)
                continue
            for line in block.splitlines():
                done += 1
                if done > self._above and line.strip(b" \t\x1a"):
                    yield done, line

    def __iter__(self) -> Iterator[Any]:
        row, numbers = 0, self._line_of_row
        for number, line in self.filled():
            value = parse(line)
            for item in value if type(value) is list and is_page(value) else (value,):
                if row == len(numbers):
                    numbers.append(number)
                row += 1
                yield item

    def place(self, row: int) -> str:
        return f"line {self._line_of_row[row]}"


class _RecordTable(Table):
    """Records as a table with a column for each dotted path that any of them has."""

    def __init__(self, items: Iterable[Any], name: str, place: Callable[[int], str]) -> None:
        self.name = name
        self._items = items
        self._place = place
        paths: dict[str, Any] = {}
        deletes, fault = 0, None
        for row, record in enumerate(self._records()):
            if isinstance(record, dict):
                paths |= record
            elif record is None:
                deletes += 1
            else:
                fault = fault or f"{name}, {place(row)}: {record}."
                if not paths and row - deletes > _MOST_FAULTS_FIRST:
                    break
        if fault and not paths:
            raise InputError(fault)
        if deletes:
            log.info("%s: skipped %s deletes and tombstones", name, f"{deletes:,}")
        # A record that is null in some rows is not a column beside its own fields.
        parents = {path[:at] for path in paths for at, dot in enumerate(path) if dot == "."}
        columns = [path for path in paths if path not in parents or paths[path] is not None]
        top = (each for each in islice(self._records(), SAMPLE_ROWS) if isinstance(each, dict))
        self.head = Head(columns, [[record.get(path) for path in columns] for record in top])

    def _records(self) -> Iterator[dict[str, Any] | BadValueError | None]:
        for item in self._items:
            if isinstance(item, dict):
                try:
                    record = None if is_delete(item) else flatten(item)
                    if record and len(record) > MAX_COLUMNS:
                        raise BadValueError(
                            f"the record has more than {MAX_COLUMNS:,} fields, which is the limit"
                        )
                    yield record
                except BadValueError as error:
                    yield error
            elif item is None or isinstance(item, BadValueError):
                yield item
            else:
                yield BadValueError(f"expected a JSON object, found {shown(item)}")

    def load(self, mapping: Mapping) -> Iterable[Batch]:
        paths = [self.head.columns[column] for column in mapping.values()]
        nothing = [None] * len(paths)
        lacking = [
            NoFieldsError(f"the record has no {shown(path)}") if field in IDS else None
            for field, path in zip(mapping, paths, strict=True)
        ]

        def values(record: dict[str, Any] | BadValueError | None) -> Sequence[Any]:
            if not isinstance(record, dict):
                return [record] * len(paths)
            found = list(map(record.get, paths))
            return lacking if found == nothing else found

        return in_batches(map(values, self._records()), mapping)

    def place(self, row: int) -> str:
        return self._place(row)
