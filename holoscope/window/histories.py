"""Every event of a few objects, and the names behind keys, fetched from the shards."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Ints, Keys, Records
from holoscope.numerics.ragged import offsets_of, ranges
from holoscope.window.ids import ABSENT
from holoscope.window.shards import Shards
from holoscope.window.snapshot import Window


class Histories(NamedTuple):
    """Object i has the edges `rows[starts[i]:starts[i + 1]]`, made by the same stretch of `users`.

    The `user` field of a row is a slot of some shard, and means nothing here.
    """

    starts: Ints
    rows: Records
    users: Keys


def histories_of(shards: Shards, objects: Keys) -> Histories:
    """Return the histories of `objects`, in that order."""
    parts = shards.ask(_histories, objects)
    if len(parts) == 1:
        return parts[0][1]
    positions = np.concatenate([held for held, _ in parts])
    lengths = np.concatenate([np.diff(part.starts) for _, part in parts])
    starts, order = ranges(offsets_of(lengths), np.argsort(positions))
    rows = np.concatenate([part.rows for _, part in parts], dtype=parts[0][1].rows.dtype)
    return Histories(starts, rows[order], np.concatenate([part.users for _, part in parts])[order])


def activity_of(shards: Shards, users: Keys) -> Ints:
    """Return the number of distinct objects that each user visited."""
    total: Ints = np.sum(shards.ask(_activity, users), axis=0, dtype=np.int64)
    return total


def names_of(shards: Shards, users: Keys, objects: Keys) -> tuple[list[str], list[str]]:
    """Return the ids of `users` and of `objects`."""
    names = [""] * len(users), [""] * len(objects)
    for part in shards.ask(_names, users, objects):
        for side, (positions, found) in zip(names, part, strict=True):
            for position, name in zip(positions.tolist(), found, strict=True):
                side[position] = name
    return names


def _histories(window: Window, objects: Keys) -> tuple[Ints, Histories]:
    slots = window.objects.slots(objects)
    held = np.flatnonzero(slots != ABSENT)
    starts, rows = ranges(window.edges.offsets, slots[held].astype(np.int64))
    edges = window.edges.rows.take(rows)
    return held, Histories(starts, edges, window.users.keys[edges["user"]])


def _activity(window: Window, users: Keys) -> Ints:
    slots = window.users.slots(users)
    counts = np.zeros(len(users), np.int64)
    counts[slots != ABSENT] = window.activity[slots[slots != ABSENT]]
    return counts


def _names(window: Window, users: Keys, objects: Keys) -> list[tuple[Ints, list[str]]]:
    found = []
    for table, keys in ((window.users, users), (window.objects, objects)):
        slots = table.slots(keys)
        held = np.flatnonzero(slots != ABSENT)
        found.append((held, table.names(slots[held])))
    return found
