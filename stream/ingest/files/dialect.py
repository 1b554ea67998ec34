"""Works out what separates the cells of a text file, and splits its lines with Python's `csv`."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from stream.ingest.fields.buffers import whole_text
from stream.ingest.fields.header import named_header, usual_width
from stream.ingest.fields.table import SAMPLE_ROWS
from stream.ingest.options import InputOptions

# Stands for any run of spaces and tabs, as in columns that are aligned.
_BLANKS = " \t"
# In order of preference: a comma can be a decimal one, and a space part of a date.
_DELIMITERS = ["\t", "::", ";", "|", ",", " ", _BLANKS]
_NAMED_DELIMITERS = {"tab": ["\t"], "\\t": ["\t"], "space": [" ", _BLANKS]}
# Replaces a delimiter that is longer than the one byte that the parsers need.
_UNIT_SEPARATOR = "\x1f"
_LONGEST_CELL = 1 << 24


class Row(NamedTuple):
    """A row and the lines that it spans, counted from 1. `broken` means that its quotes are."""

    first_line: int
    last_line: int
    cells: list[str]
    broken: bool = False


def split_rows(lines: list[bytes], delimiter: str, *, quoting: bool = True) -> Iterator[Row]:
    """Yield every row but the empty lines, which Arrow leaves out too."""
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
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
                    yield Row(first, done, cells)
        except csv.Error:
            # Only the line with the quote is bad: parsing starts again on the next.
            line = lines[done].decode(errors="replace").rstrip("\r\n")
            done += 1
            yield Row(done, done, line.split(delimiter), broken=True)


def first_lines(data: bytes) -> list[bytes]:
    """Return the lines that serve as a sample, with their ends."""
    size = 1 << 14
    while len(lines := data[:size].splitlines(keepends=True)) <= SAMPLE_ROWS and size < len(data):
        size *= 4
    return lines[:SAMPLE_ROWS]


def choose_delimiter(data: bytes, options: InputOptions) -> str:
    """Prefer the delimiter that reveals a header, then the first that gives rows one width."""
    candidates = _DELIMITERS
    if options.delimiter:
        candidates = _NAMED_DELIMITERS.get(options.delimiter, [options.delimiter])
    elif declared := re.match(rb'"?sep=([ -~\t])"?[\r\n]', data):
        candidates = [declared[1].decode()]
    top = b"".join(first_lines(data))
    present = [each for each in candidates if (" " if each == _BLANKS else each).encode() in top]
    return max(present or candidates, key=lambda delimiter: _merit(top, delimiter, options))


def _merit(top: bytes, delimiter: str, options: InputOptions) -> tuple[bool, bool, float]:
    text, short = with_short_delimiter(top, delimiter)
    rows = [row.cells for row in split_rows(text.splitlines(keepends=True), short)]
    header = named_header(rows, options)
    body = [row for row in rows[header or 0 :] if "".join(row).strip()]
    width = usual_width(body)
    share = sum(len(row) == width for row in body) / len(body) if width > 1 else 0.0
    if delimiter in (" ", _BLANKS):
        # Any title splits into words, and aligned columns into words and empty cells.
        aligned = delimiter == " " and b"  " in top and (header is None or "" in rows[header][1:])
        if aligned or (header is not None and len(rows[header]) != width):
            return False, False, share / 2
    return header is not None, share > 0.5, min(share, 0.5)


def with_short_delimiter(data: bytes, delimiter: str) -> tuple[bytes, str]:
    """Return the same lines with a delimiter of one byte, and that delimiter."""
    if len(delimiter.encode()) == 1:
        return data, delimiter
    short, pattern = _UNIT_SEPARATOR.encode(), re.escape(delimiter.encode())
    if delimiter == _BLANKS:
        data = re.sub(rb"(?<![^\r\n])[ \t]+|[ \t]+(?![^\r\n])", b"", data)
        # numpy and SNAP write their header as "# user object".
        data, pattern = re.sub(rb"(?<![^\r\n])#[ \t]+", b"#", data), rb"[ \t]+"
    elif b'"' not in data:
        return data.replace(delimiter.encode(), short), _UNIT_SEPARATOR
    quoted_cell = rb'(?:(?<![^\r\n])|(%b))("(?:[^"\r\n]|"")*"(?=%b|[\r\n]|\Z))' % (pattern, pattern)
    data = re.sub(
        quoted_cell + b"|" + pattern,
        lambda hit: short * bool(hit[1]) + hit[2] if hit[2] else short,
        data,
    )
    return data, _UNIT_SEPARATOR


def is_well_quoted(body: memoryview, delimiter: str) -> bool:
    """Tell whether each quote that opens a cell also ends it. Arrow does not check."""
    ends = rf"\x{ord(delimiter):02x}\r\n"
    padding = "" if delimiter == " " else " *"
    cell = rf'(?:"(?:[^"]|"")*"|{padding}(?:[^" {ends}][^{ends}]*)?)'
    text = whole_text(body).view(pa.large_binary())
    return bool(pc.match_substring_regex(text, rf"\A{cell}(?:[{ends}]{cell})*\z")[0].as_py())
