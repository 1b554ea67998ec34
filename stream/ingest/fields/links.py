"""Reads the values of `--link` fields. Whatever a value is, it is text, and never a fault."""

from __future__ import annotations

import msgspec
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from holoscope.link_keys import link_keys
from stream.ingest.fields import buffers
from stream.ingest.fields.columns import Column, is_text, python_values, uniform
from stream.ingest.fields.names import LINK
from stream.ingest.fields.table import Batch
from stream.ingest.fields.values import BadValueError
from stream.link_examples import LinkExamples


def convert_links(batch: Batch, examples: LinkExamples | None) -> dict[str, NDArray[np.uint64]]:
    """Return the keys of each link field in a batch."""
    links = {}
    for name in (name for name in batch if name.startswith(LINK)):
        texts = _texts(batch[name])
        keys = links[name.removeprefix(LINK)] = link_keys(texts)
        if examples is not None:
            examples.add(keys.tolist(), python_values(texts))
    return links


def _texts(column: Column) -> pa.LargeStringArray:
    column = uniform(column)
    if not isinstance(column, list) and pa.types.is_integer(column.type):
        column = column.cast(pa.large_string())
    if not isinstance(column, list) and is_text(column):
        return column.fill_null(buffers.from_texts([""])[0]) if column.null_count else column
    return buffers.from_texts(list(map(_text, python_values(column))))


def _text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple | dict):
        try:
            return msgspec.json.encode(value, order="sorted").decode() if value else ""
        except (TypeError, ValueError, RecursionError):
            return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if value is None or isinstance(value, BadValueError) else str(value)
