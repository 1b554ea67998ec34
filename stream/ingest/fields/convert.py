"""Turns batches of raw values into events, by a settled layout."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holoscope.events import Events
from stream.errors import InputError
from stream.ingest.fields import buffers
from stream.ingest.fields.columns import (
    Faults,
    convert_ids,
    convert_numbers,
    python_values,
    values_at,
)
from stream.ingest.fields.layout import Layout
from stream.ingest.fields.names import simplified
from stream.ingest.fields.table import Batch, Table
from stream.ingest.fields.time_columns import convert_times
from stream.ingest.fields.times import TimeRule, join_clock
from stream.ingest.fields.values import BadValueError, is_blank

__all__ = ["EventBuffer", "Tally", "convert_batch", "convert_table", "drop_rows"]

_TOTALS = ("total", "totals", "grandtotal", "sum")


@dataclass
class Tally:
    """What became of a table's rows.

    Attributes:
        events: Rows that were read.
        blank: Rows without any field, and repeated headers.
        invalid: Bad rows that were skipped.
        first_fault: The place and cause of the first of those.
    """

    events: int = 0
    blank: int = 0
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
        numbers: dict[str, Any] = {
            name: np.frombuffer(data, np.float64 if name == "times" else np.float32)
            for name, data in self._numbers.items()
        }
        return Events(users, objects, **numbers) if self._rows else Events.empty()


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
    batches = (batch for batch in table.batches(layout.mapping) if len(batch["user"]))
    for batch, following in pairwise(chain(batches, [{}])):
        faults: Faults = {}
        events = convert_batch(
            batch, layout.time_rule, faults, decimal_comma=layout.decimal_comma, allow_nan=True
        )
        bad = _not_blank(batch, faults)
        tally.blank += len(faults) - len(bad)
        if table.may_end_in_totals and not following:
            last = len(events) - 1
            while last in faults and last > 0:
                last -= 1
            if last not in faults and _is_total(events, last):
                faults[last] = BadValueError("this looks like a row of totals")
                bad = sorted([*bad, last])
        if bad and not tally.invalid:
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


def _is_total(events: Events, row: int) -> bool:
    """A sum of Unix seconds passes for milliseconds, so only its label gives such a row away."""
    return any(
        simplified(label := ids[row].as_py()) in _TOTALS and ids.to_pylist().count(label) == 1
        for ids in (events.users, events.objects)
    )


def _not_blank(batch: Batch, faults: Faults) -> list[int]:
    """Return the rows at fault that hold something, in order."""
    if not faults:
        return []
    rows = np.array(sorted(faults))
    contents = zip(*(values_at(column, rows) for column in batch.values()), strict=True)
    return [
        row
        for row, cells in zip(rows.tolist(), contents, strict=True)
        if not all(map(is_blank, cells))
    ]
