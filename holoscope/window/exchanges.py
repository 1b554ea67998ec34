"""What the steps that work user by user have in common, on a window that is split by object."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from holoscope.numerics.arrays import Ints, Slots
from holoscope.numerics.ragged import offsets_of
from holoscope.numerics.threads import MIN_SHARE, even_slices, thread_count
from holoscope.window.shards import Sharded

Part = TypeVar("Part")

ROUNDS = 12
"""An exchange that moves something for every visit takes this many rounds, so that only a small
part of it is in memory at a time."""

LOCAL_ROUNDS = 32
"""One process has no round trips to save. Its smaller parcels reuse the memory of earlier ones.
Getting fresh memory from the system would take as long as the work."""


def slices_for(shards: Sharded[Any], loads: Ints | Slots, *, at_once: bool = False) -> list[slice]:
    """Cut a list of rows into the items of an exchange. `loads` has each row's number of visits.

    The slices have about equal loads, and none is empty. In each round, every shard gets one, or
    every thread if the only shard is here. A small exchange is done `at_once`, in one round.
    """
    offsets = offsets_of(loads)
    total, is_local = int(offsets[-1]), shards.is_whole_here
    rounds = 1 if at_once else LOCAL_ROUNDS if is_local else ROUNDS
    in_a_round = thread_count(total) if is_local else shards.count
    count = min(rounds * in_a_round, max(total // MIN_SHARE, shards.count))
    return [rows for rows in even_slices(offsets, count) if rows.start < rows.stop]


def summed(
    shards: Sharded[Part], question: Callable[..., NDArray[Any]], *arguments: Any
) -> NDArray[Any]:
    """Return the sum of all shards' answers, which are arrays of one length.

    Each shard adds up a stretch of them, so the coordinator gets one array and not one from each.
    """
    arrays = shards.derived(question, *arguments)
    sums = arrays.exchange(partial(_stretch, shards.count), _added, range(shards.count))
    return np.concatenate(sums) if len(sums) > 1 else sums[0]


def _stretch(count: int, array: NDArray[Any], number: int) -> NDArray[Any]:
    return np.array_split(array, count)[number]


def _added(_: NDArray[Any], number: int, stretches: list[NDArray[Any]]) -> NDArray[Any]:
    return reduce(np.add, stretches)
