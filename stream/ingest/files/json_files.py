"""Reads JSON Lines, and JSON documents that hold a list of records."""

from __future__ import annotations

import json
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import msgspec

from stream.errors import InputError
from stream.ingest.fields.mapping import Mapping, listed, names_in
from stream.ingest.fields.nesting import TOO_DEEP, flatten, is_delete
from stream.ingest.fields.table import SAMPLE_ROWS, Batch, Head, Table, in_batches
from stream.ingest.fields.values import ENCODING_OPTION, BadValueError, shown
from stream.ingest.files.grid import GridTable
from stream.ingest.options import InputOptions

log = logging.getLogger("stream.ingest")

# Comments and a code fence above the data, then a record, or a list that is not a bracketed title.
_START = re.compile(rb'(?:\s|(?:#|//|```)[^\r\n]*+)*+(?=\{\s*["\'}]|\[\s*(?:[\[{\]"]|-?\d+\s*,))')
_LINES_TRIED = 5
_decode = msgspec.json.Decoder().decode


def is_json(data: bytes) -> bool:
    """Tell whether text starts as JSON does."""
    return _START.match(data) is not None


def open_json(data: bytes, name: str, options: InputOptions) -> Table | None:
    """Return the records of a JSON file, or None if it has none."""
    start = _START.match(data)
    assert start is not None
    above = len(re.findall(rb"\r\n?|\n", start[0]))
    body = data[start.end() :]
    lines = body.splitlines()
    filled = [at for at, line in enumerate(lines) if line.strip(b" \t\x1a")]
    top = [_parse(lines[at]) for at in filled[:_LINES_TRIED]] if len(filled) > 1 else []
    items: Sequence[Any] = _Lines([lines[at] for at in filled])
    by_line = True
    if not (top and _is_row(top[0])):
        try:
            items, by_line = _records_of(_parse_document(body, name, above), name, options), False
        except InputError:
            # JSON Lines whose first line is bad, unless it is a document that is broken.
            if body.startswith(b"[") or not any(isinstance(each, dict) for each in top):
                raise

    def place(row: int) -> str:
        return f"line {above + filled[row] + 1}" if by_line else f"record {row + 1}"

    if items and isinstance(items[0], list):
        return GridTable(list(items), name, options, place)
    table = _RecordTable(items, name, place)
    return table if table.head.columns else None


def _is_row(value: object) -> bool:
    """Tell a record, or a list of cells, from a page of records."""
    if isinstance(value, list):
        return not any(isinstance(each, dict | list) for each in value)
    return isinstance(value, dict)


class _Lines(Sequence[Any]):
    """Parses lines when they are asked for, since parsed records take far more memory."""

    def __init__(self, lines: list[bytes]) -> None:
        self._lines = lines

    def __len__(self) -> int:
        return len(self._lines)

    def __getitem__(self, row: Any) -> Any:
        return _parse(self._lines[row])

    def __iter__(self) -> Iterator[Any]:
        return map(_parse, self._lines)


class _RecordTable(Table):
    """Records as a table with a column for each dotted path that any of them has."""

    def __init__(self, items: Sequence[Any], name: str, place: Callable[[int], str]) -> None:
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
                    yield None if is_delete(item) else flatten(item)
                except BadValueError as error:
                    yield error
            elif item is None or isinstance(item, BadValueError):
                yield item
            else:
                yield BadValueError(f"expected a JSON object, found {shown(item)}")

    def load(self, mapping: Mapping) -> Iterable[Batch]:
        paths = [self.head.columns[column] for column in mapping.values()]
        nothing = [None] * len(paths)
        lacking = [BadValueError(f"the record has no {shown(paths[0])}")] * len(paths)

        def values(record: dict[str, Any] | BadValueError | None) -> Sequence[Any]:
            if not isinstance(record, dict):
                return [record] * len(paths)
            found = list(map(record.get, paths))
            return lacking if found == nothing else found

        return in_batches(map(values, self._records()), mapping)

    def place(self, row: int) -> str:
        return self._place(row)


def _parse_leniently(text: bytes) -> Any:
    """Parse what msgspec refused: Python writes NaN, and bad bytes may be in an unused field."""
    return json.loads(text.decode(errors="surrogateescape").lstrip("\ufeff"))


def _parse(line: bytes) -> Any:
    try:
        try:
            return _decode(line)
        except (msgspec.DecodeError, UnicodeError):
            return _parse_leniently(line)
    except RecursionError:
        return BadValueError(TOO_DEEP)
    except ValueError as error:
        # The second byte of a Japanese or Chinese character can be a backslash.
        readable = line.decode(errors="ignore").encode() == line
        return BadValueError(_cause(error), None if readable else ENCODING_OPTION)


def _parse_document(body: bytes, name: str, above: int) -> Any:
    document = _parse(body)
    if not isinstance(document, BadValueError):
        return document
    # jq prints one indented record after another.
    text, records, at = body.decode(errors="surrogateescape").rstrip(), [], 0
    decoder, blank = json.JSONDecoder(), re.compile(r"\s*")
    try:
        while at < len(text):
            record, end = decoder.raw_decode(text, at)
            records += record if isinstance(record, list) else [record]
            at = blank.match(text, end).end()  # type: ignore[union-attr]
    except (ValueError, RecursionError) as error:
        where = f", line {above + error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        advice = f"Pass {document.option}" if document.option else "Correct the file"
        raise InputError(f"{name}{where}: {_cause(error)}. {advice}.") from None
    return records


def _cause(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        return f"not valid JSON ({error.msg.removesuffix(' at')} at column {error.colno})"
    return TOO_DEEP if isinstance(error, RecursionError) else "a number has too many digits"


def _records_of(document: Any, name: str, options: InputOptions) -> list[Any]:
    """Return the list itself, the one list of records in a wrapper, or a single record."""
    if isinstance(document, list):
        return document
    if len(names_in(list(document), options) & {"user", "object"}) == 2:
        return _transposed(document) or [document]
    lists = [
        key
        for key, value in document.items()
        if isinstance(value, list) and value and isinstance(value[0], dict)
    ]
    if len(lists) > 1:
        raise InputError(
            f"{name}: more than one list could hold the events: {listed(lists)}. "
            "Save the right one as a file of its own."
        )
    return list(document[lists[0]]) if lists else [document]


def _transposed(document: dict[str, Any]) -> list[dict[str, Any]] | None:
    """Return the records of a document with one entry a column, as pandas writes by default."""
    columns = [
        dict(enumerate(each)) if isinstance(each, list) else each for each in document.values()
    ]
    if not all(isinstance(each, dict) and each.keys() == columns[0].keys() for each in columns):
        return None
    if not all(str(key).isdecimal() for key in columns[0]):
        return None
    return [
        {field: column[key] for field, column in zip(document, columns, strict=True)}
        for key in columns[0]
    ]
