"""Puts an object's edges in order, by a merge sort that passes over what is in order already."""

from __future__ import annotations

import numpy as np

from holoscope.numerics.arrays import Keys, Records
from holoscope.numerics.kernels import kernel

SHORT_RUN = 8
"""Runs of this many edges are sorted by insertion, and then merged."""


@kernel
def sort_edges(rows: Records, user_keys: Keys, spare: Records) -> None:
    """Sort by time, user key, rating and weight. `spare` has room for as many edges."""
    for low in range(0, len(rows), SHORT_RUN):
        for row in range(low + 1, min(low + SHORT_RUN, len(rows))):
            if _precedes(rows[row], rows[row - 1], user_keys):
                spare[0], hole = rows[row], row
                while hole > low and _precedes(spare[0], rows[hole - 1], user_keys):
                    rows[hole] = rows[hole - 1]
                    hole -= 1
                rows[hole] = spare[0]
    run = SHORT_RUN
    while run < len(rows):
        for low in range(0, len(rows) - run, 2 * run):
            if _precedes(rows[low + run], rows[low + run - 1], user_keys):
                _merge(rows[low : low + 2 * run], run, user_keys, spare)
        run *= 2


@kernel
def _merge(rows: Records, middle: int, user_keys: Keys, spare: Records) -> None:
    """Merge the sorted edges before `middle` with the sorted ones from there on."""
    moved = 0
    while moved < middle and _precedes(rows[middle], rows[middle - moved - 1], user_keys):
        moved += 1
        spare[middle - moved] = rows[middle - moved]
    left, right = middle - moved, middle
    while left < middle:
        hole = left + right - middle
        if right < len(rows) and _precedes(rows[right], spare[left], user_keys):
            rows[hole] = rows[right]
            right += 1
        else:
            rows[hole] = spare[left]
            left += 1


@kernel
def _precedes(one: np.void, other: np.void, user_keys: Keys) -> bool:
    if one["time"] != other["time"]:
        return bool(one["time"] < other["time"])
    if one["user"] != other["user"]:
        return bool(user_keys[one["user"]] < user_keys[other["user"]])
    if np.isnan(one["rating"]) != np.isnan(other["rating"]):
        return bool(np.isnan(other["rating"]))
    if one["rating"] < other["rating"] or one["rating"] > other["rating"]:
        return bool(one["rating"] < other["rating"])
    return bool(one["weight"] < other["weight"])
