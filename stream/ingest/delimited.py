"""Reads CSV and its relatives.

Arrow parses a well-formed file. Python's `csv` parses the first rows, and any file with a broken
row: it is slower, but it knows line numbers and refuses a stray quote instead of swallowing rows.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from stream.ingest.buffers import whole_text
from stream.ingest.header import find_head, named_header, usual_width
from stream.ingest.mapping import Mapping
from stream.ingest.options import InputOptions
from stream.ingest.table import SAMPLE_ROWS, Batch, Table, in_batches
from stream.ingest.values import BadValueError

# Stands for any run of spaces and tabs, as in columns that are aligned.
_BLANKS = " \t"
# In order of preference: a comma can be a decimal one, and a space part of a date.
_DELIMITERS = ("\t", "::", ";", "|", ",", " ", _BLANKS)
_NAMED_DELIMITERS = {"tab": ["\t"], "\\t": ["\t"], "space": [" ", _BLANKS]}
# Replaces a delimiter that is longer than the one byte that both parsers need.
_UNIT_SEPARATOR = "\x1f"
_SAMPLE_BYTES = 1 << 18
_BLOCK_BYTES = 1 << 21
_LONGEST_CELL = 1 << 24


class DelimitedTable(Table):
    """A text file with one row a line."""

    def __init__(self, data: bytes, name: str, options: InputOptions) -> None:
        csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
        self.name = name
        delimiter = _choose_delimiter(data, options)
        self._data, self._delimiter = _with_short_delimiter(data, delimiter)
        lines = _first_lines(self._data)
        numbered = _sample(lines, self._delimiter)
        self.head, start = find_head([cells for _, _, cells in numbered], options)
        has_header = any(self.head.columns)
        self._header = numbered[start - 1][2] if has_header else None
        self._skipped = (
            numbered[start - 1][1]
            if has_header
            else numbered[start][0] - 1
            if start < len(numbered)
            else len(lines)
        )
        self._header_line = lines[self._skipped - 1].strip() if has_header else b""
        self._start = sum(map(len, lines[: self._skipped]))

    def load(self, mapping: Mapping) -> Iterable[Batch]:
        batches = self._load_with_arrow(mapping)
        if batches is None:
            return in_batches(self._mapped_rows(mapping), mapping)
        return batches

    def place(self, row: int) -> str:
        line, _, _ = next(islice(self._rows(), row, None))
        return f"line {self._skipped + line}"

    _quoting = True

    def _rows(self) -> Iterator[tuple[int, int, list[str] | None]]:
        lines = self._data[self._start :].splitlines(keepends=True)
        return _parse(lines, self._delimiter, quoting=self._quoting)

    def _mapped_rows(self, mapping: Mapping) -> Iterator[list[Any]]:
        width, columns = len(self.head.columns), list(mapping.values())
        header = self._header and [cell.lstrip("\ufeff") for cell in self._header]
        for first, last, cells in self._rows():
            if cells is None:
                yield [BadValueError("a quote is not closed, or text follows it")] * len(columns)
            elif header and cells[1:] == header[1:] and cells[0].lstrip("\ufeff") == header[0]:
                # Files that were joined with cat repeat their header.
                yield [""] * len(columns)
            elif len(cells) == width:
                yield [cells[column] for column in columns]
            elif not "".join(cells).strip(" \t\x1a\0"):
                yield [""] * len(columns)
            elif not any(self.head.columns[len(cells) :]) and not any(cells[width:]) and header:
                yield [cells[column] if column < len(cells) else "" for column in columns]
            else:
                span = f" (a quote runs to line {self._skipped + last})" if last > first else ""
                cause = f"expected {width} columns, found {len(cells)}{span}"
                yield [BadValueError(cause)] * len(columns)

    def _load_with_arrow(self, mapping: Mapping) -> list[Batch] | None:
        """Return None unless every row is well formed."""
        if self._header_line and self._data.find(self._header_line, self._start) >= 0:
            return None
        body = memoryview(self._data)[self._start :]
        has_quotes = self._data.find(b'"', self._start) >= 0
        quoting = has_quotes and _is_well_quoted(body, self._delimiter)
        # Many exports with rarer delimiters quote nothing, whatever their text holds.
        if has_quotes and not quoting and self._delimiter in ",; ":
            return None
        wanted = sorted({str(column) for column in mapping.values()})
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(pa.py_buffer(body)),
                arrow_csv.ReadOptions(
                    column_names=[str(column) for column in range(len(self.head.columns))],
                    block_size=_BLOCK_BYTES,
                ),
                arrow_csv.ParseOptions(
                    delimiter=self._delimiter,
                    quote_char='"' if quoting else False,
                    newlines_in_values=quoting,
                ),
                arrow_csv.ConvertOptions(
                    include_columns=wanted, column_types=dict.fromkeys(wanted, pa.large_binary())
                ),
            )
        except pa.ArrowInvalid:
            return None
        if has_quotes and not quoting:
            if any(
                pc.any(pc.match_substring_regex(each, '^ *"')).as_py() for each in table.columns
            ):
                return None
            self._quoting = False
        return [
            {field: batch.column(str(column)) for field, column in mapping.items()}
            for batch in table.to_batches()
        ]


def _parse(
    lines: list[bytes], delimiter: str, *, quoting: bool = True
) -> Iterator[tuple[int, int, list[str] | None]]:
    """Yield each row's first line, last line and cells. A row with broken quotes has no cells."""
    done = 0
    while done < len(lines):
        start = done
        reader = csv.reader(
            (lines[at].decode(errors="surrogateescape") for at in range(start, len(lines))),
            delimiter=delimiter,
            skipinitialspace=delimiter != " ",
            quoting=csv.QUOTE_MINIMAL if quoting else csv.QUOTE_NONE,
            strict=True,
        )
        try:
            for cells in reader:
                first, done = done + 1, start + reader.line_num
                if cells:
                    yield first, done, cells
        except csv.Error:
            # Only the line with the quote is lost: parsing starts again on the next.
            done += 1
            yield done, done, None


def _first_lines(data: bytes) -> list[bytes]:
    size = _SAMPLE_BYTES
    while len(lines := data[:size].splitlines(keepends=True)) <= SAMPLE_ROWS and size < len(data):
        size *= 4
    return lines[:SAMPLE_ROWS]


def _sample(lines: list[bytes], delimiter: str) -> list[tuple[int, int, list[str]]]:
    return [
        (first, last, cells or lines[first - 1].decode(errors="replace").strip().split(delimiter))
        for first, last, cells in _parse(lines, delimiter)
    ]


def _choose_delimiter(data: bytes, options: InputOptions) -> str:
    candidates: Iterable[str] = _DELIMITERS
    if options.delimiter:
        candidates = _NAMED_DELIMITERS.get(options.delimiter, [options.delimiter])
    elif declared := re.match(rb'"?sep=([ -~\t])"?[\r\n]', data):
        candidates = [declared[1].decode()]
    top = b"".join(_first_lines(data))

    def merit(delimiter: str) -> tuple[bool, bool, float]:
        if delimiter != _BLANKS and delimiter.encode() not in top:
            return False, False, 0
        text, short = _with_short_delimiter(top, delimiter)
        rows = [cells for _, _, cells in _sample(text.splitlines(keepends=True), short)]
        width, header = usual_width(rows), named_header(rows, options)
        body = [row for row in rows[header or 0 :] if "".join(row).strip()]
        share = sum(len(row) == width for row in body) / len(body) if width > 1 else 0
        named = header is not None and (
            delimiter.strip(" ") not in ("", _BLANKS[1:])
            or delimiter == "\t"
            or len(rows[header]) == width
        )
        # Aligned columns split at single spaces give a steady width, and many empty cells.
        aligned = delimiter == " " and b"  " in top and header is None
        return named, share > 0.5 and not aligned, 0 if share > 0.5 else share

    return max(candidates, key=merit)


def _with_short_delimiter(data: bytes, delimiter: str) -> tuple[bytes, str]:
    """Return the text with a one-byte delimiter, and without "# " before a header."""
    if len(delimiter.encode()) == 1:
        return data, delimiter
    short, pattern = _UNIT_SEPARATOR.encode(), re.escape(delimiter.encode())
    if delimiter == _BLANKS:
        data = re.sub(rb"(?<![^\r\n])[ \t]+|[ \t]+(?![^\r\n])", b"", data)
        data, pattern = re.sub(rb"(?<![^\r\n])#[ \t]+", b"#", data), rb"[ \t]+"
    elif b'"' not in data:
        return data.replace(delimiter.encode(), short), _UNIT_SEPARATOR
    cell = rb'(?:(?<![^\r\n])|(%b))("(?:[^"\r\n]|"")*"(?=%b|[\r\n]|\Z))|%b' % ((pattern,) * 3)
    data = re.sub(cell, lambda hit: short * bool(hit[1]) + hit[2] if hit[2] else short, data)
    return data, _UNIT_SEPARATOR


def _is_well_quoted(body: memoryview, delimiter: str) -> bool:
    """Tell whether each quote that opens a cell also ends it. Arrow does not check."""
    ends = rf"\x{ord(delimiter):02x}\r\n"
    padding = "" if delimiter == " " else " *"
    cell = rf'(?:"(?:[^"]|"")*"|{padding}(?:[^" {ends}][^{ends}]*)?)'
    pattern = rf"\A{cell}(?:[{ends}]{cell})*\z"
    return bool(
        pc.match_substring_regex(whole_text(body).view(pa.large_binary()), pattern)[0].as_py()
    )
