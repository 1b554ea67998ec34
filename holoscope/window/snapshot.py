"""The events of a rolling window, or of one shard of it, with their ids and features."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from holoscope.events import Events
from holoscope.numerics.arrays import Keys, Slots
from holoscope.numerics.index import ABSENT
from holoscope.numerics.keys import keys_of
from holoscope.numerics.threads import in_parallel
from holoscope.window.edges import Arrivals, Edges, merged
from holoscope.window.features import Features, Span, refreshed
from holoscope.window.ids import IdTable

MAX_DEAD_SHARE = 0.2
"""Slots are renumbered, at the cost of a pass over the edges, once this many of them are unused."""

OUTSIDE = -1


class Update(NamedTuple):
    """The size of the window after an update, and what the update did."""

    events: int
    objects: int
    objects_recomputed: int
    added: int
    expired: int


@dataclass(frozen=True)
class Window:
    """An immutable snapshot.

    Attributes:
        activity: The number of visits of each user.
        memo: What one step of a detection leaves on the shard for the next.
    """

    users: IdTable = field(default_factory=IdTable)
    objects: IdTable = field(default_factory=IdTable)
    edges: Edges = field(default_factory=Edges.empty)
    activity: Slots = field(default_factory=lambda: np.empty(0, np.int32))
    features: Features = field(default_factory=Features.empty)
    span: Span = field(default_factory=lambda: Span(-np.inf, -np.inf))
    memo: dict[str, Any] = field(default_factory=dict)

    def positions(self, users: Keys) -> Slots:
        """Return, for each user slot, its position in `users`, or OUTSIDE."""
        slots = self.users.slots(users)
        present = np.flatnonzero(slots != ABSENT)
        positions = np.full(len(self.users), OUTSIDE, np.int32)
        positions[slots[present]] = present
        return positions

    def advanced(self, added: Events, span: Span) -> tuple[Window, Update]:
        """Return the next snapshot: with `added`, and without the events before the span."""

        def intern(side: tuple[IdTable, pa.LargeStringArray]) -> tuple[IdTable, Slots]:
            table, ids = side
            return table.extended(ids, keys_of(ids))

        sides = [(self.users, added.users), (self.objects, added.objects)]
        (users, user_slots), (objects, object_slots) = in_parallel(intern, sides, len(added))
        absent = np.empty(0, np.float32)
        arrivals = Arrivals(
            user_slots,
            object_slots,
            _plain(np.zeros(len(added)) if added.times is None else added.times, np.float64),
            _plain(absent if added.ratings is None else added.ratings, np.float32),
            _plain(absent if added.weights is None else added.weights, np.float32),
        )
        activity = np.pad(self.activity, (0, len(users) - len(self.users)))
        edges, changed = merged(
            self.edges, arrivals, span.start, len(objects), users.keys, activity
        )
        del arrivals, user_slots, object_slots
        features, recomputed = refreshed(self.features, self.span, edges, changed, span)

        alive = activity > 0
        if np.count_nonzero(alive) < (1 - MAX_DEAD_SHARE) * len(users):
            users, activity = users.kept(alive), activity[alive]
            edges.rows["user"] = (np.cumsum(alive, dtype=np.int32) - 1)[edges.rows["user"]]
        alive = edges.offsets[1:] > edges.offsets[:-1]
        living = int(np.count_nonzero(alive))
        if living < (1 - MAX_DEAD_SHARE) * len(objects):
            objects = objects.kept(alive)
            edges = Edges(np.append(edges.offsets[:-1][alive], len(edges.rows)), edges.rows)
            features = features.selected(np.flatnonzero(alive))

        expired = len(self.edges.rows) + len(added) - len(edges.rows)
        update = Update(len(edges.rows), living, recomputed, len(added), expired)
        return Window(users, objects, edges, activity, features, span), update


def _plain(column: np.ndarray, dtype: type[np.generic]) -> np.ndarray:
    """Return the one array type that the kernels are compiled for, whatever the caller had."""
    return np.require(column, dtype, ["C", "A"])
