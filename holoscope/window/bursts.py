"""Bursts and drops of a time series (paper, section 3.1.2 and Algorithm 1).

Both recursions run on an explicit stack of (first, last, ceiling) ranges. The ceiling is the peak
of the enclosing range: reaching it ends the search for a peak, and a range whose ceiling is too
low to matter is skipped.
"""

from __future__ import annotations

from holoscope.numerics.arrays import Ints
from holoscope.numerics.kernels import kernel

NO_CEILING = 1 << 62


@kernel
def _peak(series: Ints, first: int, last: int, ceiling: int) -> int:
    peak = first
    for position in range(first + 1, last + 1):
        if series[peak] == ceiling:
            break
        if series[position] > series[peak]:
            peak = position
    return peak


@kernel
def turning_point(series: Ints, peak: int, end: int) -> int:
    """Return the bin farthest from the line that joins `peak` to `end`, or `end` if none is off it.

    Before the peak this is the awakening point (equation 5), and after it the dying point.
    """
    step = 1 if end > peak else -1
    point, farthest = end, 0
    for position in range(peak + step, end, step):
        distance = abs(
            (series[end] - series[peak]) * (position - peak)
            - (end - peak) * (series[position] - series[peak])
        )
        if distance > farthest:
            point, farthest = position, distance
    return point


@kernel
def _push(stack: Ints, depth: int, first: int, last: int, ceiling: int) -> int:
    if last - first < 2:
        return depth
    stack[depth, 0], stack[depth, 1], stack[depth, 2] = first, last, ceiling
    return depth + 1


@kernel
def multi_burst(series: Ints, first: int, last: int, stack: Ints, bursts: Ints) -> int:
    """Write the (awakening, peak) of each burst in `series[first:last + 1]`. Return how many.

    Only bursts that rise at least half as far as the highest are kept, as in the paper's section 4.
    """
    found = highest = 0
    depth = _push(stack, 0, first, last, NO_CEILING)
    while depth:
        depth -= 1
        first, last, ceiling = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        peak = _peak(series, first, last, ceiling)
        if series[peak] == 0 or 2 * series[peak] < highest:
            continue
        valley = peak + 1
        while valley < last and series[valley + 1] < series[valley]:
            valley += 1
        depth = _push(stack, depth, valley, last, series[peak])
        if peak > first:
            awakening = turning_point(series, peak, first)
            bursts[found, 0], bursts[found, 1] = awakening, peak
            found += 1
            highest = max(highest, series[peak] - series[awakening])
            depth = _push(stack, depth, first, awakening - 1, series[peak])
    kept = 0
    for burst in range(found):
        awakening, peak = bursts[burst, 0], bursts[burst, 1]
        if 2 * (series[peak] - series[awakening]) >= highest:
            bursts[kept, 0], bursts[kept, 1] = awakening, peak
            kept += 1
    return kept


@kernel
def largest_drop(series: Ints, first: int, last: int, stack: Ints) -> tuple[int, int]:
    """Return the peak and the dying point of the largest fall. Without a fall they are equal."""
    best_peak = best_dying = first
    depth = _push(stack, 0, first, last, NO_CEILING)
    while depth:
        depth -= 1
        first, last, ceiling = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        largest = series[best_peak] - series[best_dying]
        if ceiling <= largest:
            continue
        peak = _peak(series, first, last, ceiling)
        if peak < last:
            dying = turning_point(series, peak, last)
            if series[peak] - series[dying] > largest:
                best_peak, best_dying = peak, dying
            depth = _push(stack, depth, dying, last, series[peak])
        depth = _push(stack, depth, first, peak - 1, series[peak])
    return best_peak, best_dying
