"""What every file format is reduced to before any field is interpreted."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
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
        may_end_in_totals: Whether the format is one that spreadsheets write.
    """

    name: str
    head: Head
    may_end_in_totals = False
    _loaded: tuple[Mapping, list[Batch]] | None = None

    @abstractmethod
    def load(self, mapping: Mapping) -> Iterable[Batch]:
        """Parse the mapped columns."""

    @abstractmethod
    def place(self, row: int) -> str:
        """Say where the user finds a row, counted from 0 across the batches: "line 12"."""

    def survey(self, mapping: Mapping) -> Iterable[Batch]:
        """Return enough of the mapped columns to settle how times and numbers are spelled."""
        if self._loaded is None or self._loaded[0] != mapping:
            self._loaded = mapping, list(self.load(mapping))
        return self._loaded[1]

    def batches(self, mapping: Mapping) -> Iterable[Batch]:
        """Return the mapped columns, without parsing again what `survey` parsed."""
        loaded, self._loaded = self._loaded, None
        return loaded[1] if loaded and loaded[0] == mapping else self.load(mapping)


def in_batches(rows: Iterable[Sequence[Any]], fields: Iterable[str]) -> Iterator[Batch]:
    """Turn rows, each with one value for each field, into batches of columns."""
    remaining = iter(rows)
    while block := list(islice(remaining, _PYTHON_BATCH_ROWS)):
        yield {field: uniform([row[at] for row in block]) for at, field in enumerate(fields)}
