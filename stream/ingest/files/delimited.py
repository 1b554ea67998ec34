"""Reads CSV and its relatives.

Arrow parses a well-formed file. Python's `csv` parses any file with a broken row: it is slower,
but it knows line numbers, and refuses a stray quote instead of swallowing the rows after it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from stream.ingest.fields.header import find_head
from stream.ingest.fields.mapping import Mapping
from stream.ingest.fields.table import Batch, Table, in_batches
from stream.ingest.fields.values import BadValueError
from stream.ingest.files import dialect
from stream.ingest.options import InputOptions

_BLOCK_BYTES = 1 << 21


class DelimitedTable(Table):
    """A text file of rows, perhaps under a title and a header."""

    may_end_in_totals = True

    def __init__(self, data: bytes, name: str, options: InputOptions) -> None:
        self.name = name
        delimiter = dialect.choose_delimiter(data, options)
        self._data, self._delimiter = dialect.with_short_delimiter(data, delimiter)
        self._quoting = True
        lines = dialect.first_lines(self._data)
        rows = list(dialect.split_rows(lines, self._delimiter))
        self.head, start = find_head([row.cells for row in rows], options)
        self._lines_above = rows[start - 1].last_line if start else 0
        self._body_start = sum(map(len, lines[: self._lines_above]))
        self._header = rows[start - 1].cells if any(self.head.columns) else None
        self._header_line = lines[self._lines_above - 1].strip() if self._header else None

    def load(self, mapping: Mapping) -> Iterable[Batch]:
        batches = self._load_with_arrow(mapping)
        return in_batches(self._mapped_rows(mapping), mapping) if batches is None else batches

    def place(self, row: int) -> str:
        return f"line {self._lines_above + next(islice(self._rows(), row, None)).first_line}"

    def _rows(self) -> Iterator[dialect.Row]:
        lines = self._data[self._body_start :].splitlines(keepends=True)
        return dialect.split_rows(lines, self._delimiter, quoting=self._quoting)

    def _mapped_rows(self, mapping: Mapping) -> Iterator[list[Any]]:
        width, columns = len(self.head.columns), list(mapping.values())
        for row in self._rows():
            cells = row.cells
            if row.broken:
                yield [BadValueError("a quote is not closed, or text follows it")] * len(columns)
            elif self._is_header(cells) or not "".join(cells).strip(" \t\x1a\0"):
                yield [""] * len(columns)
            elif len(cells) == width or self._differs_only_in_padding(cells, max(columns)):
                yield [cells[column] for column in columns]
            else:
                cause = f"expected {width} columns, found {len(cells)}"
                if row.last_line > row.first_line:
                    cause += f" (a quote runs to line {self._lines_above + row.last_line})"
                yield [BadValueError(cause)] * len(columns)

    def _is_header(self, cells: list[str]) -> bool:
        """Files that were joined with cat repeat their header, and its byte-order mark."""
        header = self._header
        return (
            header is not None
            and cells[-1] == header[-1]
            and ([cells[0].lstrip("\ufeff"), *cells[1:]] == header)
        )

    def _differs_only_in_padding(self, cells: list[str], last_mapped: int) -> bool:
        """Tell whether a row only lacks the separator that ends the others."""
        names = self.head.columns
        return (
            bool(self._header)
            and last_mapped < len(cells) < len(names)
            and not any(names[len(cells) :])
        )

    def _load_with_arrow(self, mapping: Mapping) -> list[Batch] | None:
        """Return None unless every row is well formed."""
        if self._header_line and self._data.find(self._header_line, self._body_start) >= 0:
            return None
        body = memoryview(self._data)[self._body_start :]
        has_quotes = self._data.find(b'"', self._body_start) >= 0
        quoting = has_quotes and dialect.is_well_quoted(body, self._delimiter)
        # Many exports with rarer delimiters quote nothing, whatever their text holds.
        literal_quotes = has_quotes and not quoting
        if literal_quotes and self._delimiter in ",; ":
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
        if literal_quotes:
            if any(pc.any(pc.match_substring_regex(each, '^ *"')).as_py() for each in table):
                return None
            self._quoting = False
        return [
            {field: batch.column(str(column)) for field, column in mapping.items()}
            for batch in table.to_batches()
        ]
