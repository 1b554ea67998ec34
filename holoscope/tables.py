"""Checks the columns of a caller's table: pandas, polars, Arrow, or a mapping of arrays."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from holoscope.numerics.arrays import Flags, Floats, Singles

LATEST_SECONDS = 1e11
"""The year 5138. A larger number is in some smaller unit."""

LARGEST_EXACT_FLOAT = {16: 2**11, 32: 2**24, 64: 2**53}

TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}

_UNREADABLE = (pa.ArrowInvalid, pa.ArrowTypeError, pa.ArrowNotImplementedError, OverflowError)


def column_names(table: Any) -> list[Any]:
    """Return the names of a table's columns."""
    if isinstance(table, Mapping):
        return list(table)
    if isinstance(table, np.ndarray) and table.dtype.names:
        return list(table.dtype.names)
    for attribute in ("column_names", "columns"):
        if hasattr(table, attribute):
            return list(getattr(table, attribute))
    raise TypeError(
        "expected a pandas, polars or Arrow table, or a mapping from names to arrays, "
        f"not {type(table).__name__}"
    )


def ids_in(table: Any, name: str) -> pa.LargeStringArray:
    """Return a column as text. A whole number stands for its digits."""
    column = _column(table, name)
    _refuse(column.is_null(nan_is_null=True).to_numpy(zero_copy_only=False), name, "has no id")
    if pa.types.is_floating(column.type):
        values = column.to_numpy().astype(np.float64)
        inexact = (values != np.floor(values)) | (
            np.abs(values) >= LARGEST_EXACT_FLOAT[column.type.bit_width]
        )
        _refuse(inexact, name, "is a float that stands for no exact id. Read the ids as text")
        column = pa.array(values.astype(np.int64))
    ids = _cast(column, pa.large_string(), name, "ids")
    _refuse(pc.binary_length(ids).to_numpy() == 0, name, "has an empty id")
    return ids


def texts_in(table: Any, name: str) -> pa.LargeStringArray:
    """Return a column as text, which is empty where a value is missing."""
    column = _column(table, name)
    if "uuid" in str(column.type) or "binary" in str(column.type):
        return pa.array([_text_of(value) for value in column.to_pylist()], pa.large_string())
    texts = _cast(column, pa.large_string(), name, "text")
    return pc.if_else(column.is_null(nan_is_null=True), pa.scalar("", pa.large_string()), texts)


def _text_of(value: object) -> str:
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value or "")


def times_in(table: Any, name: str) -> Floats:
    """Return a column of Unix seconds, dates or ISO 8601 text as seconds. Naive times are UTC."""
    column = _column(table, name)
    if _is_text(column.type):
        column = _parsed_times(column, name)
    if pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("ms"))
    _refuse(column.is_null(nan_is_null=True).to_numpy(zero_copy_only=False), name, "has no time")
    if pa.types.is_timestamp(column.type):
        ticks = TICKS_PER_SECOND[column.type.unit]
        whole, rest = np.divmod(column.cast(pa.int64()).to_numpy(), ticks)
        seconds: Floats = whole + rest / ticks
    else:
        seconds = _cast(column, pa.float64(), name, "times").to_numpy()
    _refuse(
        ~(np.abs(seconds) < LATEST_SECONDS),
        name,
        "is too large for Unix seconds. Convert the column to seconds, or to datetimes",
    )
    return seconds


def ratings_in(table: Any, name: str) -> Singles:
    """Return a column of ratings, with NaN for the missing ones."""
    ratings = _singles(table, name, "ratings")
    _refuse(np.isinf(ratings), name, "is not a finite rating")
    return ratings


def weights_in(table: Any, name: str) -> Singles:
    """Return a column of prior weights, with 1 for the missing ones."""
    weights = _singles(table, name, "weights")
    _refuse(np.isinf(weights) | (weights < 0), name, "is not a finite weight of zero or more")
    return np.nan_to_num(weights, nan=1.0)


def _singles(table: Any, name: str, what: str) -> Singles:
    column = _cast(_column(table, name), pa.float32(), name, what)
    values: Singles = column.to_numpy(zero_copy_only=False)
    return values


def _column(table: Any, name: str) -> pa.Array:
    column = table[name]
    try:
        if hasattr(column, "to_arrow"):
            column = column.to_arrow()
        elif not isinstance(column, pa.Array | pa.ChunkedArray):
            column = pa.array(column, from_pandas=True)
    except _UNREADABLE as error:
        raise ValueError(f"column {name!r} must hold values of one type: {error}") from error
    if isinstance(column, pa.ChunkedArray):
        if pa.types.is_string(column.type):
            column = column.cast(pa.large_string())  # one chunk may pass 2 GiB
        column = column.combine_chunks()
    try:
        column.validate(full=True)  # Arrow's kernels trust an array's offsets and indices.
    except pa.ArrowException as error:
        raise ValueError(f"column {name!r} is not a sound array: {error}") from error
    if pa.types.is_dictionary(column.type):
        values = column.dictionary
        column = (values.cast(pa.large_string()) if _is_text(values.type) else values).take(
            column.indices
        )
    return column


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def _parsed_times(text: pa.Array, name: str) -> pa.Array:
    text = text.cast(pa.large_string())
    for kind in (pa.float64(), pa.timestamp("ns", "UTC")):
        try:
            return text.cast(kind)
        except pa.ArrowInvalid:
            continue
    return _cast(text, pa.timestamp("ns"), name, "ISO 8601 times, all with a zone or all without")


def _cast(column: pa.Array, kind: pa.DataType, name: str, what: str) -> pa.Array:
    try:
        return column.cast(kind, safe=not pa.types.is_floating(kind))
    except _UNREADABLE as error:
        raise ValueError(f"cannot read column {name!r} as {what}: {error}") from error


def _refuse(faults: Flags, name: str, cause: str) -> None:
    if faults.any():
        raise ValueError(f"column {name!r}, row {int(faults.argmax())} (counted from 0) {cause}")
