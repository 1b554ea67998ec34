"""How long an attack must take to leave neither a burst nor a drop (paper, Theorem 1)."""

from __future__ import annotations

import math

from holoscope.settings import is_finite


def time_obstruction(events: float, *, bin_seconds: float, rise: float, decline: float) -> float:
    """Return the fewest seconds in which `events` can reach one object at normal slopes.

    `rise` and `decline` are the steepest normal slopes of the object's histogram: the change of a
    bin's count, per second. This is the bound of the theorem's proof; its statement has a typo.
    """
    if not (is_finite(events) and events >= 0):
        raise ValueError(f"events must be zero or more, not {events}")
    for name, value in (("bin_seconds", bin_seconds), ("rise", rise), ("decline", decline)):
        if not (is_finite(value) and value > 0):
            raise ValueError(f"{name} must be above zero, not {value}")
    events, bin_seconds, rise, decline = map(float, (events, bin_seconds, rise, decline))
    if 0 < rise * decline < math.inf:
        seconds = math.sqrt(2 * events * bin_seconds * (rise + decline) / (rise * decline))
        if math.isfinite(seconds):
            return seconds
    raise ValueError("the numbers are too large or too small for floating point")
