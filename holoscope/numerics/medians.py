"""The typical one of some values that do not all matter equally."""

from __future__ import annotations

import numpy as np

from holoscope.numerics.arrays import Floats


def weighted_median(values: Floats, weights: Floats) -> float:
    """Return the lowest value that has half of the weight at or below it."""
    order = np.argsort(values, kind="stable")
    passed = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(passed, passed[-1] / 2)]])
