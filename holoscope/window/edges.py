"""The window's events, grouped by object and kept in time order."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Flags, Floats, Ints, Keys, Records, Singles, Slots
from holoscope.numerics.kernels import kernel
from holoscope.numerics.threads import over_objects

EDGE = np.dtype(
    [
        ("time", np.float64),
        ("user", np.int32),
        ("rating", np.float32),
        ("weight", np.float32),
        ("burst", np.uint16),  # the weight of the burst that holds the edge, see bursts.py
        ("repeat", np.bool_),  # the user has an earlier edge to this object
        ("visit", np.bool_),  # the user has none in the VISIT_GAP before this one
    ],
    align=True,
)

VISIT_GAP = 36 * 3_600.0
"""Seconds. A user's events on one object are one visit until there is a longer gap than this. It
exceeds a day, so that in a log of dates the days in a row are one visit too."""


class Edges(NamedTuple):
    """Object v has `rows[offsets[v]:offsets[v + 1]]`, by time, user key, rating and weight.

    That order depends on the events alone, so every sum over it does too.
    """

    offsets: Ints
    rows: Records

    @classmethod
    def empty(cls) -> Edges:
        return cls(np.zeros(1, np.int64), np.empty(0, EDGE))


class Arrivals(NamedTuple):
    """New events, with slots for ids. An empty `ratings` or `weights` means that none has one."""

    users: Slots
    objects: Slots
    times: Floats
    ratings: Singles
    weights: Singles


def merged(
    old: Edges, new: Arrivals, start: float, objects: int, user_keys: Keys, activity: Slots
) -> tuple[Edges, Flags]:
    """Return the old edges from `start` on together with the new ones, and the changed objects.

    `activity`, the number of visits of each user, is brought up to date in place.
    """
    old = Edges(np.pad(old.offsets, (0, objects + 1 - len(old.offsets)), "edge"), old.rows)
    offsets, expired = np.zeros(objects + 1, np.int64), np.zeros(objects, np.int64)
    changed = np.zeros(objects, np.bool_)
    _lay_out(old, new.objects, start, offsets, expired, changed, activity)
    edges = Edges(offsets, np.empty(offsets[-1], EDGE))
    cursors = np.empty(objects, np.int64)

    def fill(first: int, stop: int) -> None:
        _copy_survivors(old, expired, edges, cursors, first, stop)
        arrivals_start = cursors[first:stop].copy()
        _place_arrivals(new, edges.rows, cursors, first, stop)
        _order_arrivals(edges, arrivals_start, user_keys, np.empty(1, EDGE), first)

    over_objects(fill, offsets)
    last_objects = np.full(len(activity), -1, np.int32)
    _mark_visits(edges, changed, last_objects, np.empty(len(activity)), activity)
    return edges, changed


@kernel
def _lay_out(
    old: Edges,
    arrivals: Slots,
    start: float,
    offsets: Ints,
    expired: Ints,
    changed: Flags,
    activity: Slots,
) -> None:
    for item in arrivals:
        offsets[item + 1] += 1
    for item in range(len(changed)):
        row, stop = old.offsets[item], old.offsets[item + 1]
        while row < stop and old.rows[row]["time"] < start:
            if old.rows[row]["visit"]:
                activity[old.rows[row]["user"]] -= 1
            row += 1
        expired[item] = row - old.offsets[item]
        changed[item] = expired[item] > 0 or offsets[item + 1] > 0
        offsets[item + 1] += offsets[item] + stop - row


@kernel
def _copy_survivors(
    old: Edges, expired: Ints, edges: Edges, cursors: Ints, first: int, stop: int
) -> None:
    for item in range(first, stop):
        cursor = edges.offsets[item]
        for row in range(old.offsets[item] + expired[item], old.offsets[item + 1]):
            edges.rows[cursor] = old.rows[row]
            cursor += 1
        cursors[item] = cursor


@kernel
def _place_arrivals(new: Arrivals, rows: Records, cursors: Ints, first: int, stop: int) -> None:
    for event in range(len(new.objects)):
        item = new.objects[event]
        if first <= item < stop:
            edge = rows[cursors[item]]
            cursors[item] += 1
            edge["time"] = new.times[event]
            edge["user"] = new.users[event]
            edge["rating"] = new.ratings[event] if len(new.ratings) else np.nan
            edge["weight"] = new.weights[event] if len(new.weights) else 1.0
            edge["burst"] = 0
            edge["visit"] = False  # not yet counted in the user's activity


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


@kernel
def _shell_sort(rows: Records, low: int, high: int, user_keys: Keys, spare: Records) -> None:
    gap = 1
    while 3 * gap < high - low:
        gap = gap * 9 // 4 + 1
    while gap > 0:
        for row in range(low + gap, high):
            spare[0] = rows[row]
            hole = row
            while hole - gap >= low and _precedes(spare[0], rows[hole - gap], user_keys):
                rows[hole] = rows[hole - gap]
                hole -= gap
            rows[hole] = spare[0]
        gap = gap * 4 // 9 if gap > 2 else gap - 1


@kernel
def _order_arrivals(
    edges: Edges, arrivals_start: Ints, user_keys: Keys, spare: Records, first: int
) -> None:
    """Restore each object's order. Events that came in time order need only their ties sorted."""
    rows = edges.rows
    for item in range(first, first + len(arrivals_start)):
        low, high = arrivals_start[item - first], edges.offsets[item + 1]
        earliest = np.inf
        for row in range(low, high):
            earliest = min(earliest, rows[row]["time"])
        while low > edges.offsets[item] and rows[low - 1]["time"] >= earliest:
            low -= 1
        in_time_order = True
        for row in range(low + 1, high):
            in_time_order &= rows[row - 1]["time"] <= rows[row]["time"]
        while low < high:
            stop = low + 1 if in_time_order else high
            while stop < high and rows[stop]["time"] == rows[low]["time"]:
                stop += 1
            if stop - low > 1:
                _shell_sort(rows, low, stop, user_keys, spare)
            low = stop


@kernel
def _mark_visits(
    edges: Edges, changed: Flags, last_objects: Slots, last_times: Floats, activity: Slots
) -> None:
    for item in range(len(changed)):
        if changed[item]:
            for row in range(edges.offsets[item], edges.offsets[item + 1]):
                edge = edges.rows[row]
                user = edge["user"]
                edge["repeat"] = last_objects[user] == item
                visit = not edge["repeat"] or edge["time"] - last_times[user] > VISIT_GAP
                last_objects[user], last_times[user] = item, edge["time"]
                if visit != edge["visit"]:
                    activity[user] += 1 if visit else -1
                    edge["visit"] = visit
