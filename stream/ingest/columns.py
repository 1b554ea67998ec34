"""Applies the rules of `values` and `times` to whole columns.

Arrow and numpy convert the values that are plainly right. Every other value goes to the rule
itself, so a value's result never depends on its neighbours.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from stream.ingest import buffers
from stream.ingest.times import END_OF_TIME, UNIT_LIMIT, UNITS, TimeRule
from stream.ingest.values import MAX_ID_BYTES, MAX_NUMBER, BadValueError, read_id, read_number

# An Arrow array, or Python values of any types.
Column: TypeAlias = "pa.Array | list[Any]"
Faults: TypeAlias = dict[int, BadValueError]
Floats: TypeAlias = NDArray[np.float64]
Result = TypeVar("Result")

_DAY = 86_400
_PADDED_DATE = r"^(\d\d)[-/.](\d\d)[-/.](\d{4})( |$)"
# Single precision holds every whole number up to here.
_MAX_SINGLE_ID = 2**24


def uniform(column: Column) -> Column:
    """Return text of any kind as `large_string`, not yet checked to be UTF-8."""
    if isinstance(column, list):
        return buffers.from_texts(column) if set(map(type, column)) == {str} else column
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if str(column.type) in ("binary", "large_binary", "binary_view"):
        return column.cast(pa.large_binary()).view(pa.large_string())
    if str(column.type) in ("string", "string_view"):
        return column.cast(pa.large_string())
    return column


def is_text(column: Column) -> bool:
    """Tell whether a uniform column holds only text."""
    return not isinstance(column, list) and column.type == pa.large_string()


def python_values(column: Column) -> list[Any]:
    """Return a column's values, with Arrow's text as bytes since it may not be UTF-8."""
    if isinstance(column, list):
        return column
    column = uniform(column)
    assert not isinstance(column, list)
    if pa.types.is_timestamp(column.type) and column.type.unit == "ns":
        column = column.cast(pa.timestamp("us", column.type.tz), safe=False)
    try:
        return list((column.view(pa.large_binary()) if is_text(column) else column).to_pylist())
    except (OverflowError, ValueError):
        if len(column) == 1:
            return [BadValueError("a date is beyond the calendar")]
        return [python_values(column.slice(row, 1))[0] for row in range(len(column))]


def convert_ids(column: Column, field: str, faults: Faults) -> pa.LargeStringArray:
    """Return ids, and add the rows that hold none to `faults`."""
    if isinstance(column, list) and (kinds := set(map(type, column))) <= {str, int}:
        column = buffers.from_texts(list(map(str, column)) if int in kinds else column)
    column = uniform(column)
    if not isinstance(column, list):
        if pa.types.is_integer(column.type):
            column = column.cast(pa.large_string())
        elif column.type == pa.float32():
            rounded = BadValueError(f"the {field} is a single-precision number that lost digits")
            column = [
                rounded if value and abs(value) >= _MAX_SINGLE_ID else value
                for value in column.to_pylist()
            ]
    rows = _doubtful_ids(column) if is_text(column) else np.arange(len(column))
    if not len(rows):
        return column
    ids = buffers.from_texts(_apply(partial(read_id, field=field), column, rows, faults, ""))
    if len(rows) == len(column):
        return ids
    order = np.arange(len(column))
    order[rows] = len(column) + np.arange(len(rows))
    return pa.concat_arrays([column, ids]).take(buffers.from_numpy(order))


def _doubtful_ids(column: pa.LargeStringArray) -> NDArray[np.intp]:
    offsets, text = buffers.text_parts(column)
    lengths = np.diff(offsets)
    doubtful = (lengths == 0) | (lengths > MAX_ID_BYTES) | buffers.nulls(column)
    # As signed bytes, everything outside ASCII sorts below the space, with the control codes.
    signed = text.view(np.int8)
    if len(text) and signed.min() <= ord("+"):
        doubtful |= text.take(offsets[:-1], mode="clip") <= ord(" ")
        doubtful |= text.take(offsets[1:] - 1, mode="clip") <= ord(" ")
        unusual = np.flatnonzero((signed < 0) | (signed == ord("+")))
        doubtful[np.searchsorted(offsets, unusual, "right") - 1] = True
    return np.flatnonzero(doubtful)


def convert_numbers(
    column: Column, field: str, faults: Faults, *, decimal_comma: bool, allow_nan: bool
) -> NDArray[np.float32]:
    """Return ratings or weights, and add the rows that hold a bad one to `faults`."""
    rule = partial(read_number, field=field, decimal_comma=decimal_comma, allow_nan=allow_nan)
    column = uniform(column)
    numbers = None if decimal_comma else _plain_numbers(column)
    if numbers is None:
        numbers = np.full(len(column), np.nan)
    least = 0 if field == "weight" else -MAX_NUMBER
    rows = np.flatnonzero(~((numbers >= least) & (numbers <= MAX_NUMBER)))
    numbers[rows] = _apply(rule, column, rows, faults, np.nan)
    return numbers.astype(np.float32)


def convert_times(column: Column, rule: TimeRule, faults: Faults) -> Floats:
    """Return Unix seconds, and add the rows that hold no time to `faults`."""
    column = uniform(column)
    seconds = _plain_times(column, rule)
    if seconds is None:
        seconds = np.full(len(column), np.nan)
    rows = np.flatnonzero(~((seconds >= 0) & (seconds < END_OF_TIME)))
    seconds[rows] = _apply(rule.read, column, rows, faults, np.nan)
    return seconds


def _apply(
    rule: Callable[[object], Result],
    column: Column,
    rows: NDArray[np.intp],
    faults: Faults,
    filler: Result,
) -> list[Result]:
    """Run `rule` on the given rows: on text, once for each distinct value."""
    if not len(rows):
        return []
    codes: list[int] | range = range(len(rows))
    if isinstance(column, list):
        values = [column[row] for row in rows.tolist()]
    else:
        chosen = column.take(buffers.from_numpy(rows))
        if is_text(chosen) or chosen.null_count == len(chosen):
            chosen = chosen if is_text(chosen) else pa.nulls(len(chosen), pa.large_string())
            encoded = chosen.dictionary_encode(null_encoding="encode")
            chosen, codes = encoded.dictionary, buffers.to_numpy(encoded.indices, "i4").tolist()
        values = python_values(chosen)
    results, errors = [], {}
    for code, value in enumerate(values):
        try:
            results.append(rule(value))
        except BadValueError as error:
            results.append(filler)
            errors[code] = BadValueError(error.cause, error.option)
    if errors:
        for row, code in zip(rows.tolist(), codes, strict=True):
            if code in errors:
                faults.setdefault(row, errors[code])
    return [results[code] for code in codes]


def _plain_numbers(column: Column) -> Floats | None:
    """Return a new array with NaN for empty cells, or None unless all others are plain numbers."""
    if isinstance(column, list):
        with suppress(OverflowError):
            if set(map(type, column)) <= {int, float, type(None)}:
                return np.array(column, np.float64)
        return None
    if is_text(column):
        offsets, text = buffers.text_parts(column)
        if (text > ord("9")).any() or column.null_count == len(column):
            return None
        filled = (offsets[1:] > offsets[:-1]) & ~buffers.nulls(column)
        column = buffers.from_text_parts(offsets, text, filled)
        # Arrow is slow to refuse a whole column, so the first value is tried alone.
        if _cast(column.slice(0, 1), pa.float64()) is None:
            return None
    elif not (pa.types.is_integer(column.type) or pa.types.is_floating(column.type)):
        return None
    numbers = _cast(column, pa.float64())
    if numbers is None:
        return None
    return np.where(buffers.nulls(numbers), np.nan, buffers.to_numpy(numbers, np.float64))


def _cast(column: pa.Array, kind: pa.DataType) -> pa.Array | None:
    try:
        return column.cast(options=pc.CastOptions(kind, allow_float_truncate=True))
    except pa.ArrowInvalid:
        return None


def _plain_times(column: Column, rule: TimeRule) -> Floats | None:
    """Return Unix seconds, with NaN where the rule must decide."""
    if not isinstance(column, list):
        if pa.types.is_date(column.type):
            column = column.cast(pa.timestamp("ms"))
        if pa.types.is_timestamp(column.type):
            return _from_timestamps(column, rule.zone)
    if rule.format in (None, *UNITS) and (numbers := _plain_numbers(column)) is not None:
        return numbers / UNITS[rule.format] if rule.format else _from_unix(numbers, rule)
    if rule.format in (None, "iso") and is_text(column):
        return _from_iso(column, rule)
    return None


def _from_unix(numbers: Floats, rule: TimeRule) -> Floats:
    if not rule.unix_numbers:
        numbers[(numbers >= 1970e4) & (numbers < 2100e4)] = np.nan
    if not (numbers >= UNIT_LIMIT).any():
        return numbers
    numbers[(numbers >= 1970e8) & (numbers < 2100e8)] = np.nan
    units = np.array(list(UNITS.values()))
    seconds: Floats = numbers / units[np.searchsorted(units[:-1] * UNIT_LIMIT, numbers, "right")]
    return seconds


def _from_iso(column: pa.LargeStringArray, rule: TimeRule) -> Floats | None:
    if rule.day_first is not None:
        iso = r"\3-\2-\1\4" if rule.day_first else r"\3-\1-\2\4"
        column = pc.replace_substring_regex(column, _PADDED_DATE, iso)
    first = column.slice(0, 1)
    for kind in (pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
        if _cast(first, kind) is not None and (stamps := _cast(column, kind)) is not None:
            return _from_timestamps(stamps, rule.zone)
    return None


def _from_timestamps(column: pa.TimestampArray, zone: tzinfo) -> Floats:
    ticks, per_second = buffers.to_numpy(column, np.int64), int(UNITS[column.type.unit])
    if column.type.unit == "ns":
        ticks, per_second = ticks // 1000, 1_000_000
    undecided = buffers.nulls(column) | (ticks < 0) | (ticks >= END_OF_TIME * per_second)
    ticks = np.where(undecided, 0, ticks)
    if column.type.tz is None and zone is not UTC:
        days, day_of_row = np.unique(ticks // (per_second * _DAY), return_inverse=True)
        starts, ends = (
            np.array([_utc_offset(zone, day + later) for day in days.tolist()])[day_of_row]
            for later in (0, 1)
        )
        # On a day when the clocks change, the offset depends on the hour.
        undecided |= starts != ends
        ticks -= starts * per_second
    return np.where(undecided, np.nan, ticks / per_second)


def _utc_offset(zone: tzinfo, day: int) -> int:
    offset = zone.utcoffset(datetime(1970, 1, 1) + timedelta(days=day))
    return int(offset.total_seconds()) if offset else 0
