"""What every file format is reduced to before any field is interpreted."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import abc
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from types import MappingProxyType
from typing import Any, TypeAlias

from stream.ingest.fields.columns import Column, uniform
from stream.ingest.fields.mapping import Mapping

# The raw values of some rows, by field.
Batch: TypeAlias = dict[str, Column]

# Rows looked at to find a header, a delimiter or the meaning of a column.
SAMPLE_ROWS = 200
# Few, so that the garbage collector has little to walk.
_PYTHON_BATCH_ROWS = 4096


@dataclass(frozen=True)
class Head:
    """The top of a table.

    Attributes:
        columns: Their names; all empty if the table has no header.
        sample: The first rows of data.
    """

    columns: list[str]
    sample: list[list[Any]]


class Table(ABC):
    """One file's rows.

    Attributes:
        name: What messages call the file.
        folder_values: What its folders' names say of every row, as in date=2025-01-31.
        may_end_in_totals: Whether the format is one that spreadsheets write.
        takes_encoding: Whether `--encoding` can change how it is read.
        stores_columns: Whether one column can be read without parsing the others.
    """

    name: str
    head: Head
    folder_values: abc.Mapping[str, str | None] = MappingProxyType({})
    may_end_in_totals = False
    takes_encoding = False
    stores_columns = False

    @abstractmethod
    def load(self, mapping: Mapping) -> Iterable[Batch]:
        """Parse the mapped columns, a piece of the file at a time."""

    @abstractmethod
    def place(self, row: int) -> str:
        """Say where the user finds a row, counted from 0 across the batches: "line 12"."""

    def holds_numbers(self, column: int) -> bool:
        """Tell whether a column's type rules out text, so that no spelling has to be settled."""
        return False


def in_batches(rows: Iterable[Sequence[Any]], fields: Iterable[str]) -> Iterator[Batch]:
    """Turn rows, each with one value for each field, into batches of columns."""
    remaining = iter(rows)
    while block := list(islice(remaining, _PYTHON_BATCH_ROWS)):
        yield {field: uniform([row[at] for row in block]) for at, field in enumerate(fields)}
