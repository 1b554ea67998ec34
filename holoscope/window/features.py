"""Each object's burst and drop features, recomputed only when they can have changed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Flags, Floats, Ints, Records, Singles
from holoscope.numerics.kernels import kernel
from holoscope.numerics.threads import over_objects
from holoscope.rings import Burst, Drop
from holoscope.window.bursts import largest_drop, multi_burst
from holoscope.window.edges import Edges
from holoscope.window.histogram import DAY, SERIES_LENGTH, binning, fill_series

STEEPEST_BURST = 65_535
"""An edge's burst weight is stored as a 16-bit share of its object's steepest burst."""

SHORTEST_DROP = 3_600.0
"""Seconds. Without a floor, two events a second apart would make the steepest drop of a log."""


class Span(NamedTuple):
    """The time that was observed: an object is known to be silent only inside it."""

    start: float
    end: float


class Features(NamedTuple):
    """What is kept for each object, beside the burst weight of each of its edges.

    Attributes:
        drops: The largest fall times its slope, in events a day.
        silent_from: One bin before the histogram. If the span starts no later, the first bin rises
            from zero. Otherwise the window's edge is no burst: the object may have been busy.
        silent_until: One bin after the histogram, likewise for the drop at the span's end.
    """

    drops: Singles
    silent_from: Floats
    silent_until: Floats

    @classmethod
    def empty(cls) -> Features:
        return cls(np.empty(0, np.float32), np.empty(0), np.empty(0))


class Shape(NamedTuple):
    """One object's histogram, bursts and drop, for an analyst to read."""

    origin: float
    bin_size: float
    counts: Ints
    bursts: tuple[Burst, ...]
    drop: Drop | None


class _Scratch(NamedTuple):
    series: Ints
    stack: Ints
    bursts: Ints

    @classmethod
    def new(cls) -> _Scratch:
        return cls(
            np.empty(SERIES_LENGTH, np.int64),
            np.empty((SERIES_LENGTH, 3), np.int64),
            np.empty((SERIES_LENGTH, 2), np.int64),
        )


def refreshed(
    old: Features, old_span: Span, edges: Edges, changed: Flags, span: Span
) -> tuple[Features, int]:
    """Return the features of `edges`, whose burst weights are set in place, and how many are new.

    An object is recomputed if it `changed`, or if the span's move changed what its silence means.
    """
    stale = changed.copy()
    known = len(old.drops)
    stale[:known] |= (old.silent_from >= old_span.start) != (old.silent_from >= span.start)
    stale[:known] |= (old.silent_until <= old_span.end) != (old.silent_until <= span.end)
    features = Features._make(np.pad(column, (0, len(stale) - known)) for column in old)

    def refresh(first: int, stop: int) -> int:
        return _refresh(edges, stale, span, features, _Scratch.new(), first, stop)

    return features, sum(over_objects(refresh, edges.offsets))


def shape_of(rows: Records, span: Span) -> Shape:
    """Return the shape of one object's edges."""
    scratch = _Scratch.new()
    origin, size, bins, bursts, peak, dying = _analyse(rows, span, scratch)
    series = scratch.series

    def centre(position: int) -> float:
        return origin + (position - 0.5) * size

    fall = int(series[peak] - series[dying])
    return Shape(
        origin,
        size,
        series[1 : bins + 1].copy(),
        tuple(
            Burst(centre(awakening), centre(top), int(series[top] - series[awakening]))
            for awakening, top in sorted(scratch.bursts[:bursts].tolist())
        ),
        Drop(centre(peak), centre(dying), fall) if fall else None,
    )


@kernel
def _analyse(
    rows: Records, span: Span, scratch: _Scratch
) -> tuple[float, float, int, int, int, int]:
    """Fill the scratch. Return the origin, bin size, bins, bursts, and the drop's two bins."""
    origin, size = binning(rows)
    bins = fill_series(rows, origin, size, scratch.series)
    first = 0 if origin - size >= span.start else 1
    last = bins + 1 if origin + (bins + 1) * size <= span.end else bins
    bursts = multi_burst(scratch.series, first, last, scratch.stack, scratch.bursts)
    peak, dying = largest_drop(scratch.series, first, last, scratch.stack)
    return origin, size, bins, bursts, peak, dying


@kernel
def _steepness(series: Ints, awakening: int, peak: int) -> float:
    """Return a burst's rise times its slope, the weight of its events in equation 6."""
    return float(series[peak] - series[awakening]) ** 2 / (peak - awakening)


@kernel
def _refresh(
    edges: Edges,
    stale: Flags,
    span: Span,
    features: Features,
    scratch: _Scratch,
    first: int,
    stop: int,
) -> int:
    series, pairs = scratch.series, scratch.bursts
    weights = np.empty(SERIES_LENGTH, np.int64)
    recomputed = 0
    for item in range(first, stop):
        if not stale[item]:
            continue
        rows = edges.rows[edges.offsets[item] : edges.offsets[item + 1]]
        if len(rows) == 0:
            features.drops[item] = 0
            continue
        recomputed += 1
        origin, size, bins, bursts, peak, dying = _analyse(rows, span, scratch)
        features.silent_from[item] = origin - size
        features.silent_until[item] = origin + (bins + 1) * size
        days = max((dying - peak) * size, SHORTEST_DROP) / DAY
        features.drops[item] = float(series[peak] - series[dying]) ** 2 / days

        steepest = 0.0
        for burst in range(bursts):
            steepest = max(steepest, _steepness(series, pairs[burst, 0], pairs[burst, 1]))
        for position in range(bins + 2):
            weights[position] = 0
        for burst in range(bursts):
            share = _steepness(series, pairs[burst, 0], pairs[burst, 1]) / steepest
            for position in range(pairs[burst, 0], pairs[burst, 1] + 1):
                weights[position] = int(share * STEEPEST_BURST + 0.5)
        for row in range(len(rows)):
            rows[row]["burst"] = weights[int((rows[row]["time"] - origin) / size) + 1]
    return recomputed
