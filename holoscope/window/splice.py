"""Makes a small update in place, so that it needs no second copy of the window's edges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Flags, Ints, Records
from holoscope.numerics.kernels import kernel, move_rows
from holoscope.numerics.ragged import runs_of
from holoscope.window.edges import Edges, Layout

LARGEST_PATCH = 1 / 4
"""If the objects that an update touches have more than this share of the edges, all are copied."""

LEAST_FILLED = 0.9
"""They are also copied if they would fill less than this share of their room, which frees it."""


class Splice(NamedTuple):
    """The last step of an update in place. It overwrites the old edges, wholly or not at all.

    Attributes:
        stays, comes: Stretches of edges, from `room` and from `patch`, in order. Each row has a
            stretch's first edge, its place in `room` and its length. Shape (stretches, 3).
        done: One flag. Python can be interrupted just before a kernel or just after it, and only
            this tells which.
    """

    room: Records
    patch: Records
    stays: Ints
    comes: Ints
    done: Flags

    def carry_out(self) -> None:
        """Do it, unless it is done."""
        _splice(self)


def fits(layout: Layout, touched_edges: int) -> bool:
    """Tell whether an update is small enough to be made in place."""
    room, size = layout.old.rows.base, layout.offsets[-1]
    if not (isinstance(room, np.ndarray) and room.flags.owndata):  # as after unpickling
        return False
    if not LEAST_FILLED * len(room) <= size <= len(room):
        return False
    return bool(touched_edges <= LARGEST_PATCH * size)


def spliced(layout: Layout, touched: Flags, patch: Edges) -> tuple[Edges, Splice]:
    """Return the edges as they will be after the splice. `patch` has the `touched` objects."""
    old, offsets = layout.old, layout.offsets
    runs, places, lengths = runs_of(touched, offsets)
    stays = np.column_stack([old.offsets[runs], places, lengths])[~touched[runs]]
    comes = np.column_stack([patch.offsets[runs], places, lengths])[touched[runs]]
    room = old.rows.base
    assert room is not None
    splice = Splice(room, patch.rows, stays, comes, np.zeros(1, np.bool_))
    return Edges(offsets, room[: offsets[-1]]), splice


@kernel
def _splice(splice: Splice) -> None:
    room, patch, stays, comes, done = splice
    if done[0]:
        return
    # In this order, no stretch lands on one that has yet to move.
    for row in range(len(stays)):
        if stays[row, 1] < stays[row, 0]:
            move_rows(room, stays[row, 1], room, stays[row, 0], stays[row, 2])
    for row in range(len(stays) - 1, -1, -1):
        if stays[row, 1] > stays[row, 0]:
            move_rows(room, stays[row, 1], room, stays[row, 0], stays[row, 2])
    for row in range(len(comes)):
        move_rows(room, comes[row, 1], patch, comes[row, 0], comes[row, 2])
    done[0] = True
