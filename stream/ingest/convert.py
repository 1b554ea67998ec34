"""Turns batches of raw values into events, by a settled layout."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holoscope.events import Events
from stream.errors import InputError
from stream.ingest import buffers
from stream.ingest.columns import (
    Column,
    Faults,
    convert_ids,
    convert_numbers,
    convert_times,
    python_values,
    uniform,
)
from stream.ingest.layout import Layout
from stream.ingest.table import Batch, Table
from stream.ingest.times import TimeRule, join_clock
from stream.ingest.values import is_blank

__all__ = ["EventBuffer", "Tally", "convert_batch", "convert_table"]


@dataclass
class Tally:
    """What became of a table's rows.

    Attributes:
        events: Rows that were read.
        invalid: Bad rows that were skipped.
        first_fault: The place and cause of the first of those.
    """

    events: int = 0
    invalid: int = 0
    first_fault: str = ""


class EventBuffer:
    """Collects batches into single arrays that grow in place, so no batch has to be kept."""

    def __init__(self) -> None:
        self._rows = 0
        self._texts = (bytearray(), bytearray())
        self._offsets = (bytearray(8), bytearray(8))
        self._numbers: dict[str, bytearray] = {}

    def append(self, events: Events) -> None:
        """Add a batch. Either all batches have times or none has."""
        for ids, text, offsets in zip(
            (events.users, events.objects), self._texts, self._offsets, strict=True
        ):
            bounds, data = buffers.text_parts(ids)
            offsets.extend((bounds[1:] + len(text)).data)
            text.extend(data.data)
        for name, filler in (("times", np.nan), ("ratings", np.nan), ("weights", 1.0)):
            values = getattr(events, name)
            if values is not None and name not in self._numbers:
                self._numbers[name] = bytearray(np.full(self._rows, filler, values.dtype).data)
            if name in self._numbers:
                values = np.full(len(events), filler, np.float32) if values is None else values
                self._numbers[name].extend(values.data)
        self._rows += len(events)

    def finish(self) -> Events:
        """Return a view of everything added. Nothing can be added afterwards."""
        users, objects = (
            buffers.from_text_parts(np.frombuffer(offsets, np.int64), text)
            for offsets, text in zip(self._offsets, self._texts, strict=True)
        )
        numbers = {
            name: np.frombuffer(data, np.float64 if name == "times" else np.float32)
            for name, data in self._numbers.items()
        }
        return Events(users, objects, **numbers) if self._rows else Events.empty()  # type: ignore[arg-type]


def convert_batch(
    batch: Batch, rule: TimeRule, faults: Faults, *, decimal_comma: bool, allow_nan: bool
) -> Events:
    """Convert every row. Those that it adds to `faults` hold fillers, and must be dropped."""

    def numbers(name: str) -> NDArray[np.float32] | None:
        if name not in batch:
            return None
        return convert_numbers(
            batch[name], name, faults, decimal_comma=decimal_comma, allow_nan=allow_nan
        )

    users = convert_ids(batch["user"], "user", faults)
    objects = convert_ids(batch["object"], "object", faults)
    stamps = batch.get("timestamp")
    if stamps is not None and "clock" in batch:
        stamps = list(map(join_clock, python_values(stamps), python_values(batch["clock"])))
    times = None if stamps is None else convert_times(stamps, rule, faults)
    return Events(users, objects, times, numbers("rating"), numbers("weight"))


def drop_rows(events: Events, faults: Faults) -> tuple[Events, NDArray[np.int64]]:
    """Return the events that are not at fault, and their positions.

    Ratings and weights become None if the remaining events have none.
    """
    rows = np.arange(len(events))
    users, objects = events.users, events.objects
    numbers: list[NDArray[Any] | None] = [events.times, events.ratings, events.weights]
    if faults:
        rows = np.delete(rows, list(faults))
        users, objects = (ids.take(buffers.from_numpy(rows)) for ids in (users, objects))
        numbers = [None if values is None else values[rows] for values in numbers]
    times, ratings, weights = numbers
    if ratings is not None and np.isnan(ratings).all():
        ratings = None
    if weights is not None and (weights == 1).all():
        weights = None
    return Events(users, objects, times, ratings, weights), rows


def convert_table(table: Table, layout: Layout, into: EventBuffer, *, skip_invalid: bool) -> Tally:
    """Add a table's events to `into`. Raise `InputError` at a bad row, unless told to skip it."""
    tally, start = Tally(), 0
    for batch in table.batches(layout.mapping):
        if not len(batch["user"]):
            continue
        faults: Faults = {}
        events = convert_batch(
            batch, layout.time_rule, faults, decimal_comma=layout.decimal_comma, allow_nan=True
        )
        if bad := _not_blank(batch, faults):
            if not tally.invalid:
                fault = faults[bad[0]]
                tally.first_fault = f"{table.place(start + bad[0])}: {fault}"
                if not skip_invalid:
                    advice = ", or" if fault.option else ". Correct it, or pass"
                    raise InputError(
                        f"{table.name}, {tally.first_fault}{advice} --skip-invalid to go on."
                    )
            tally.invalid += len(bad)
        start += len(events)
        events, _ = drop_rows(events, faults)
        tally.events += len(events)
        if len(events):
            into.append(events)
    return tally


def _not_blank(batch: Batch, faults: Faults) -> list[int]:
    """Return the rows at fault that hold something, in order."""
    if not faults:
        return []
    rows = sorted(faults)

    def cells(column: Column) -> list[object]:
        if isinstance(column, list):
            return [column[row] for row in rows]
        return python_values(uniform(column).take(buffers.from_numpy(np.array(rows))))  # type: ignore[union-attr]

    contents = zip(*map(cells, batch.values()), strict=True)
    return [row for row, each in zip(rows, contents, strict=True) if not all(map(is_blank, each))]
