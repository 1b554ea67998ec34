"""The few facts about a whole snapshot that every later step scales by."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.arrays import Floats, Records
from holoscope.kernels import kernel
from holoscope.shards import Shards
from holoscope.window import Window

NEUTRAL_RATINGS = (0.4, 0.6)
"""This stretch of a rating scale is neutral: 3 of 1..5, or 4 to 6 of 0..10."""


class Overview(NamedTuple):
    """The extent of a snapshot.

    Attributes:
        visits: The number of distinct (user, object) pairs.
        low_below: Ratings below this are low. NaN if ratings tell nothing apart.
        high_above: Ratings above this are high.
    """

    visits: int
    first_time: float
    last_time: float
    steepest_drop: float
    low_below: float
    high_above: float

    @property
    def timed(self) -> bool:
        """Whether times tell events apart."""
        return self.first_time < self.last_time

    @property
    def rated(self) -> bool:
        return self.low_below < self.high_above


def overview_of(shards: Shards, rating_scale: tuple[float, float] | None) -> Overview:
    """Return the overview. Without a `rating_scale`, it runs between the extreme ratings."""
    parts = np.array(shards.ask(_extent))
    first, last, lowest, highest, drop, visits = parts.T
    low, high = float(lowest.min()), float(highest.max())
    if rating_scale is not None and low <= high:
        low, high = rating_scale
    width = high - low if low < high else np.nan
    slack = 1e-6  # a rating on the boundary is neutral, however float32 rounded it
    return Overview(
        int(visits.sum()),
        float(first.min()),
        float(last.max()),
        float(drop.max()),
        low + (NEUTRAL_RATINGS[0] - slack) * width,
        low + (NEUTRAL_RATINGS[1] + slack) * width,
    )


def _extent(window: Window) -> Floats:
    drop = window.features.drops.max(initial=0)
    return np.array([*_extremes(window.edges.rows), drop, window.activity.sum(dtype=np.int64)])


@kernel
def _extremes(rows: Records) -> tuple[float, float, float, float]:
    first = lowest = np.inf
    last = highest = -np.inf
    for row in range(len(rows)):
        time, rating = rows[row]["time"], rows[row]["rating"]
        first = time if time < first else first
        last = time if time > last else last
        lowest = rating if rating < lowest else lowest
        highest = rating if rating > highest else highest
    return first, last, lowest, highest
