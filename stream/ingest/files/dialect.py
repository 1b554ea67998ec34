"""Works out what separates the cells of a text file, and splits its lines with Python's `csv`."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from stream.ingest.fields.buffers import whole_text
from stream.ingest.fields.header import named_header, usual_width
from stream.ingest.fields.mapping import MappingError
from stream.ingest.fields.table import SAMPLE_ROWS
from stream.ingest.limits import MAX_CELL_CHARACTERS, MAX_COLUMNS
from stream.ingest.options import InputOptions

# Stands for any run of spaces and tabs, as in columns that are aligned.
_BLANKS = " \t"
# In order of preference: a comma can be a decimal one, and a space part of a date.
_DELIMITERS = ["\t", "::", ";", "|", ",", " ", _BLANKS]
_NAMED_DELIMITERS = {"tab": ["\t"], "\\t": ["\t"], "space": [" ", _BLANKS]}
# Replaces a delimiter that is longer than the one byte that the parsers need.
_UNIT_SEPARATOR = "\x1f"
# A sample of long lines is cut short, and the longest say no more about the delimiter than this.
_SAMPLE_BYTES = 1 << 20
_CELLS_COMPARED = 100_000
_FEWEST_LINES = 20
_LINE = re.compile(rb"[^\r\n]++(?:\r\n?|\n)?|\r\n?|\n")

_REQUEST = r"[A-Z]{3,7} \S+ HTTP/[\d.]+"
_SERVER_LOG = re.compile(f'[^"]* "{_REQUEST}" '.encode())
_LOGGED = {
    "user": r"(\d+\.){3}\d+,?|([\da-f]*:){2,7}[\da-f]+",
    "object": _REQUEST,
    "timestamp": r"\[?(\d\d/\w{3}/\d{4}:|\d{4}-\d\d-\d\dT)\d\d:.*",
}
"""The words of a web server's log that hold each field."""

UNFINISHED = "the row goes on in later lines"


class Row(NamedTuple):
    """A row and the lines that it spans, counted from 1. `fault` says why it cannot be split."""

    first_line: int
    last_line: int
    cells: list[str]
    fault: str | None = None


def split_rows(
    lines: list[bytes], delimiter: str, *, quoting: bool = True, more: bool = False
) -> Iterator[Row]:
    """Yield every row but the empty lines, which Arrow leaves out too.

    If `more` lines are to come, the last row may have the fault `UNFINISHED`.
    """
    csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL_CHARACTERS))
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
        except csv.Error as error:
            if more and "end of data" in str(error):
                yield Row(done + 1, len(lines), [], UNFINISHED)
                return
            fault = "a quote is not closed, or text follows it"
            if "field limit" in str(error) and len(lines[done]) > MAX_CELL_CHARACTERS:
                fault = f"a cell has more than {MAX_CELL_CHARACTERS:,} characters, the limit"
            # Only the line with the quote is bad: parsing starts again on the next.
            line = lines[done].decode(errors="replace").rstrip("\r\n")
            done += 1
            yield Row(done, done, line.split(delimiter, MAX_COLUMNS), fault)


def first_lines(blocks: Iterable[bytes]) -> list[bytes]:
    """Return the lines that serve as a sample, with their ends."""
    lines: list[bytes] = []
    size = 0
    for block in blocks:
        for line in _LINE.finditer(block):
            lines.append(line[0])
            size += len(line[0])
            enough = SAMPLE_ROWS if size < _SAMPLE_BYTES else _FEWEST_LINES
            if len(lines) >= (enough if size < 4 * _SAMPLE_BYTES else 2):
                return lines
    return lines


def refuse_server_log(lines: list[bytes], options: InputOptions) -> None:
    """Name the options that read a web server's log. A guess would split it wrongly."""
    is_request = [bool(_SERVER_LOG.match(line)) for line in lines]
    if (
        not is_request[0]
        or 2 * sum(is_request) <= len(lines)
        or (options.delimiter and options.user)
    ):
        return
    spaces = choose_delimiter(lines, replace(options, delimiter="space"))
    line, short = with_short_delimiter(lines[0], spaces)
    words, advice = next(split_rows([line], short)).cells, "--delimiter space --no-header"
    for field, pattern in _LOGGED.items():
        at = next((at for at, word in enumerate(words, 1) if re.fullmatch(pattern, word)), 0)
        has_zone_apart = at and words[at - 1].startswith("[") and not words[at - 1].endswith("]")
        advice += f" --{field} {at or 'POSITION'}" + (f"+{at + 1}" if has_zone_apart else "")
    raise MappingError(f"this is a web server's log. Pass {advice}")


def choose_delimiter(lines: list[bytes], options: InputOptions) -> str:
    """Prefer the delimiter that reveals a header, then the first that gives rows one width."""
    candidates = _DELIMITERS
    if options.delimiter:
        candidates = _NAMED_DELIMITERS.get(options.delimiter, [options.delimiter])
    elif declared := re.match(rb'"?sep=([ -~\t])"?[\r\n]', lines[0]):
        candidates = [declared[1].decode()]
    top = b"".join(line for line in lines if len(line) <= _SAMPLE_BYTES) or lines[0][:_SAMPLE_BYTES]
    present = [each for each in candidates if (" " if each == _BLANKS else each).encode() in top]
    return max(present or candidates, key=lambda delimiter: _merit(top, delimiter, options))


def _merit(top: bytes, delimiter: str, options: InputOptions) -> tuple[bool, bool, float]:
    text, short = with_short_delimiter(top, delimiter)
    rows = [row.cells for row in split_rows(text.splitlines(keepends=True), short)]
    widest = max(map(len, rows), default=0)
    header = named_header(rows[: max(_CELLS_COMPARED // (widest or 1), _FEWEST_LINES)], options)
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


def well_quoted_end(data: bytes, delimiter: str) -> int:
    """Return where the whole rows of some lines end if they are well quoted, or else 0."""
    end, open_quotes = len(data), data.count(b'"') % 2
    # Walk back to the line that opens the last cell, which later lines go on with.
    while open_quotes:
        quote = data.rfind(b'"', 0, end)
        start = data.rfind(b"\n", 0, quote) + 1
        start = data.rfind(b"\r", start, quote) + 1 or start
        end, open_quotes = start, (open_quotes + data.count(b'"', start, end)) % 2
    end = end or len(data)
    return end if _is_well_quoted(memoryview(data)[:end], delimiter) else 0


def _is_well_quoted(body: memoryview, delimiter: str) -> bool:
    """Tell whether each quote that opens a cell also ends it. Arrow does not check."""
    ends = rf"\x{ord(delimiter):02x}\r\n"
    padding = "" if delimiter == " " else " *"
    cell = rf'(?:"(?:[^"]|"")*"|{padding}(?:[^" {ends}][^{ends}]*)?)'
    text = whole_text(body).view(pa.large_binary())
    return bool(pc.match_substring_regex(text, rf"\A{cell}(?:[{ends}]{cell})*\z")[0].as_py())
