"""The window's events that have a value in a link field. Each is one *use* of that value."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from holoscope.link_keys import BLANK
from holoscope.numerics.arrays import Floats, Keys, Records

USE = np.dtype(
    [("value", np.uint64), ("user", np.uint64), ("object", np.uint64), ("time", np.float64)]
)
"""All but the time are keys."""


def advanced_uses(
    old: Mapping[str, Records],
    links: Mapping[str, Keys],
    events: tuple[Keys, Keys, Floats],
    start: float,
) -> dict[str, Records]:
    """Return each field's uses from `start` on, in no order. `events` are the new ones' columns."""
    uses = {}
    for field in sorted({*old, *links}):
        kept, values = old.get(field, np.empty(0, USE)), links.get(field, np.empty(0, np.uint64))
        if kept["time"].min(initial=start) < start:
            kept = kept.compress(kept["time"] >= start)
        rows = np.flatnonzero(values != BLANK)
        if len(rows):
            joined = np.empty(len(kept) + len(rows), USE)
            joined[: len(kept)] = kept
            for name, column in zip(USE.names or (), (values, *events), strict=True):
                joined[name][len(kept) :] = column if len(rows) == len(values) else column[rows]
            kept = joined
        if len(kept):
            uses[field] = kept
    return uses
