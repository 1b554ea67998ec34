"""The few facts about a whole snapshot that every later step scales by."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Floats, Records
from holoscope.numerics.kernels import kernel
from holoscope.window.shards import Shards
from holoscope.window.snapshot import Window

NEUTRAL_RATINGS = (0.4, 0.6)
"""This stretch of a rating scale is neutral: 3 of 1..5, or 4 to 6 of 0..10."""


class Overview(NamedTuple):
    """The extent of a snapshot.

    Attributes:
        visits: The number of distinct (user, object) pairs.
        low_below: Ratings below this are low. NaN if ratings tell nothing apart.
        high_above: Ratings above this are high.
        low_share: The share of all ratings that are low.
        high_share: The share that are high.
    """

    events: int
    visits: int
    first_time: float
    last_time: float
    steepest_drop: float
    low_below: float
    high_above: float
    low_share: float = 0.0
    high_share: float = 0.0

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
    first, last, lowest, highest, drop, visits, events = parts.T
    low, high = float(lowest.min()), float(highest.max())
    if rating_scale is not None and low <= high:
        low, high = rating_scale
    width = high - low if low < high else np.nan
    slack = 1e-6  # a rating on the boundary is neutral, however float32 rounded it
    overview = Overview(
        int(events.sum()),
        int(visits.sum()),
        float(first.min()),
        float(last.max()),
        float(drop.max()),
        low + (NEUTRAL_RATINGS[0] - slack) * width,
        low + (NEUTRAL_RATINGS[1] + slack) * width,
    )
    if not overview.rated:
        return overview
    rated, lows, highs = np.sum(shards.ask(_ratings, overview), axis=0).tolist()
    return overview._replace(low_share=lows / rated, high_share=highs / rated)


def _extent(window: Window) -> Floats:
    drop = window.features.drops.max(initial=0)
    rows, visits = window.edges.rows, window.activity.sum(dtype=np.int64)
    return np.array([*_extremes(rows), drop, visits, len(rows)])


def _ratings(window: Window, overview: Overview) -> tuple[int, int, int]:
    return _count_ratings(window.edges.rows, overview.low_below, overview.high_above)


@kernel
def _count_ratings(rows: Records, low_below: float, high_above: float) -> tuple[int, int, int]:
    rated = lows = highs = 0
    for row in range(len(rows)):
        rating = rows[row]["rating"]
        rated += not np.isnan(rating)
        lows += rating < low_below
        highs += rating > high_above
    return rated, lows, highs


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
