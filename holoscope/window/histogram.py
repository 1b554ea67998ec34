"""An object's time series: a histogram with a bin size of its own (paper, section 3.1.2)."""

from __future__ import annotations

import math

from holoscope.numerics.arrays import Ints, Records
from holoscope.numerics.kernels import kernel

DAY = 86_400.0

MAX_BINS = 2048
BINS_PER_EVENT = 8
"""One far-off event can ask for millions of bins. These two caps keep the cost linear."""

SERIES_LENGTH = MAX_BINS + 4
"""Room for the longest histogram and the zero on either side of it."""


@kernel
def _quantile(rows: Records, share: float) -> float:
    position = share * (len(rows) - 1)
    below = int(position)
    above = min(below + 1, len(rows) - 1)
    lower, upper = rows[below]["time"], rows[above]["time"]
    return float(lower + (position - below) * (upper - lower))


@kernel
def binning(rows: Records) -> tuple[float, float]:
    """Return the start of the first bin and the bin size, for one object's edges in time order.

    The number of bins is the larger of Sturges' and Freedman-Diaconis'. The size is a multiple of
    the times' resolution, so that a log of dates has as many dates in every bin.
    """
    count = len(rows)
    span = rows[count - 1]["time"] - rows[0]["time"]
    resolution = DAY
    for row in range(1, count):
        gap = rows[row]["time"] - rows[row - 1]["time"]
        if 0 < gap < resolution:
            resolution = gap
    size = resolution
    if span > 0:
        bins = math.log2(count) + 1
        spread = _quantile(rows, 0.75) - _quantile(rows, 0.25)
        if spread > 0:
            bins = max(bins, span * count ** (1 / 3) / (2 * spread))
        whole_bins = math.ceil(min(bins, MAX_BINS, BINS_PER_EVENT * count))
        size = span / whole_bins
        size += -size % resolution
    return rows[0]["time"] - resolution / 2, size


@kernel
def fill_series(rows: Records, origin: float, size: float, series: Ints) -> int:
    """Write a zero, the histogram and another zero to `series`. Return the number of bins."""
    bins = int((rows[len(rows) - 1]["time"] - origin) / size) + 1
    for position in range(bins + 2):
        series[position] = 0
    for row in range(len(rows)):
        series[int((rows[row]["time"] - origin) / size) + 1] += 1
    return bins
