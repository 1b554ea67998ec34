"""Contrast suspiciousness P(v|A) and the objective HS(A) (paper, equations 3, 6 and 7)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Floats
from holoscope.numerics.kernels import kernel
from holoscope.shaving.subgraph import BURST, EVENTS, HIGH, LOW, WEIGHT, Subgraph


class Signals(NamedTuple):
    """The paper's b, and which signals join involvement. With neither, the metric is HS-alpha."""

    base: float
    bursts: bool
    ratings: bool


class Contrast(NamedTuple):
    """How a set of users A stands to each object of its subgraph.

    Attributes:
        suspiciousness: P(v|A).
        object_scores: f_A(v) * P(v|A), by which objects are ranked.
        deviations: The rating deviation, kappa.
        user_scores: S(u).
        objective: HS(A).
    """

    suspiciousness: Floats
    object_scores: Floats
    deviations: Floats
    user_scores: Floats
    objective: float


def contrast_of(graph: Subgraph, signals: Signals) -> Contrast:
    """Return the contrast of all the users of `graph`, each of whose objects they must touch."""
    inside = sums_by_object(graph)
    chances, deviations = np.empty(len(inside)), np.zeros(len(inside))
    _fill_contrast(inside, graph.totals, signals, chances, deviations)
    users = len(graph.offsets) - 1
    pull = graph.priors * chances
    owners = np.repeat(np.arange(users), np.diff(graph.offsets))
    user_scores = np.bincount(owners, graph.amounts[:, WEIGHT] * pull[graph.objects], users)
    object_scores = inside[:, WEIGHT] * pull
    objective = float(object_scores.sum() / (users + chances.sum()))
    return Contrast(chances, object_scores, deviations, user_scores.astype(np.float64), objective)


def sums_by_object(graph: Subgraph) -> Floats:
    """Return the part of each object's totals that comes from the users of `graph`."""
    sums = np.empty_like(graph.totals)
    for column in range(sums.shape[1]):
        sums[:, column] = np.bincount(graph.objects, graph.amounts[:, column], len(sums))
    return sums


Sums = tuple[float, float, float, float, float]
"""One row of `Subgraph.totals`, or A's part of it. Kernels pass numbers on faster than arrays."""


@kernel
def divergence(inside: Sums, totals: Sums) -> float:
    """Return the KL divergence of A's low and high ratings from the others', add-one smoothed."""
    low, high = inside[LOW], inside[HIGH]
    other_low, other_high = totals[LOW] - low, totals[HIGH] - high
    if low + high == 0 or other_low + other_high == 0:
        return 0.0
    ours = (low + 1) / (low + high + 2)
    theirs = (other_low + 1) / (other_low + other_high + 2)
    return float(ours * math.log(ours / theirs) + (1 - ours) * math.log((1 - ours) / (1 - theirs)))


@kernel
def deviation(inside: Sums, totals: Sums, own: float, largest: float) -> float:
    """Return kappa: the object's `own` divergence over the `largest`, times the balance factor."""
    ours = inside[WEIGHT]
    theirs = totals[WEIGHT] - ours
    if own <= 0 or ours <= 0 or theirs <= 0:
        return 0.0
    return float(own / largest * min(ours / theirs, theirs / ours))


@kernel
def suspiciousness(inside: Sums, totals: Sums, kappa: float, signals: Signals) -> float:
    """Return P(v|A) for an object that A touches: b ** (sum of (signal - 1)).

    The signals are A's share of the object's events, its share of the burst weight, and kappa. As
    in the authors' code, a single event of A takes no part in a burst.
    """
    exponent = -1.0
    if totals[WEIGHT] > 0:
        exponent += inside[WEIGHT] / totals[WEIGHT]
    if signals.bursts:
        exponent -= 1
        if totals[BURST] > 0 and inside[EVENTS] > 1:
            exponent += inside[BURST] / totals[BURST]
    if signals.ratings:
        exponent += kappa - 1
    return math.exp(exponent * math.log(signals.base))


@kernel
def sums_at(table: Floats, item: int) -> Sums:
    """Return a row. A table that has only the first column has no use for the others."""
    if table.shape[1] == 1:
        return table[item, WEIGHT], 0.0, 0.0, 0.0, 0.0
    return table[item, 0], table[item, 1], table[item, 2], table[item, 3], table[item, 4]


@kernel
def _fill_contrast(
    inside: Floats, totals: Floats, signals: Signals, chances: Floats, deviations: Floats
) -> None:
    largest = 0.0
    for item in range(len(inside) if signals.ratings else 0):
        deviations[item] = divergence(sums_at(inside, item), sums_at(totals, item))
        largest = max(largest, deviations[item])
    for item in range(len(inside)):
        ours, everyones = sums_at(inside, item), sums_at(totals, item)
        deviations[item] = deviation(ours, everyones, deviations[item], largest)
        chances[item] = suspiciousness(ours, everyones, deviations[item], signals)
