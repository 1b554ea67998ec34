"""How Python values reach a kernel: as 64-bit words, one after the other.

A number is one word. An array is the address of its data, then its shape, then its strides. A tuple
is the words of its parts. `compiler.py` reads them back in the same order.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np


class ArrayKind(NamedTuple):
    dtype: np.dtype[Any]
    dimensions: int
    contiguous: bool
    aligned: bool


class TupleKind(NamedTuple):
    named: type[Any]
    parts: tuple[Kind, ...]


Kind = ArrayKind | TupleKind | str
"""All that the machine code assumes of a value. A number's kind is its letter in `struct`."""

LANES = 16
"""The length of the rows that `add_row` takes."""

FLOAT, SIGNED, UNSIGNED, FLAG = "d", "q", "Q", "?"


def flattened(value: Any, words: list[Any]) -> Kind:
    """Append the words of a value to `words`, and return its kind."""
    if isinstance(value, np.ndarray):
        words.append(value.ctypes.data)
        words += value.shape
        words += value.strides
        flags = value.flags
        return ArrayKind(value.dtype, value.ndim, flags.c_contiguous, flags.aligned)
    if isinstance(value, tuple):
        return TupleKind(type(value), tuple([flattened(part, words) for part in value]))
    words.append(value)
    if isinstance(value, bool | np.bool_):
        return FLAG
    if isinstance(value, int | np.integer):
        return UNSIGNED if isinstance(value, np.uint64) else SIGNED
    if isinstance(value, float | np.floating):
        return FLOAT
    raise TypeError(f"a kernel takes arrays, numbers and tuples, not {type(value).__name__}")


def format_of(kind: Kind) -> str:
    """Return the `struct` format of a value's words."""
    if isinstance(kind, ArrayKind):
        return UNSIGNED + SIGNED * 2 * kind.dimensions
    if isinstance(kind, TupleKind):
        return "".join(map(format_of, kind.parts))
    return "?7x" if kind == FLAG else kind
