"""The paper's formulas, written for reading, on lists of (user, object, time, rating, weight)."""

import math
from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from holoscope import Events


class Edge(NamedTuple):
    user: str
    object: str
    timestamp: float
    rating: float
    weight: float


def events_of(edges, columns=Edge._fields):
    if not edges:
        return Events.empty()
    return Events.from_table({name: [getattr(edge, name) for edge in edges] for name in columns})


def farthest(series, one, other):
    """Equation 5: the point between two others that lies farthest from the line through them."""
    slope = Fraction(series[other] - series[one], other - one)
    between = range(one + 1, other) if one < other else range(one - 1, other, -1)
    distances = {at: abs(series[one] + slope * (at - one) - series[at]) for at in between}
    return max(distances, key=distances.get) if any(distances.values()) else other


def every_burst(series, first, last):
    """Algorithm 1."""
    if last - first < 2:
        return []
    peak = max(range(first, last + 1), key=series.__getitem__)
    valley = peak + 1
    while valley < last and series[valley + 1] < series[valley]:
        valley += 1
    later = every_burst(series, valley, last)
    if peak == first:
        return later
    awakening = farthest(series, peak, first)
    return [*every_burst(series, first, awakening - 1), (awakening, peak), *later]


def bursts(series):
    found = every_burst(series, 0, len(series) - 1)
    rises = [series[peak] - series[awakening] for awakening, peak in found]
    return [burst for burst, rise in zip(found, rises, strict=True) if rise >= max(rises) / 2]


def largest_fall(series, first, last):
    if last - first < 2:
        return 0
    peak = max(range(first, last + 1), key=series.__getitem__)
    earlier = largest_fall(series, first, peak - 1)
    if peak == last:
        return earlier
    dying = farthest(series, peak, last)
    return max(earlier, series[peak] - series[dying], largest_fall(series, dying, last))


def divergence(ours, theirs):
    """KL divergence over low and high ratings of a scale from 1 to 5, with add-one smoothing."""
    counts = [[sum(r < 3 for r in side), sum(r > 3 for r in side)] for side in (ours, theirs)]
    if not all(map(sum, counts)):
        return 0.0
    p, q = (np.add(side, 1) / (sum(side) + 2) for side in counts)
    return float(np.sum(p * np.log(p / q)))


def suspiciousness(edges, users, base, burst_weights=None, ratings=False):
    """Equations 3, 6 and 7. `burst_weights` has rise times slope for each edge inside a burst."""
    rows = defaultdict(list)
    for row, edge in enumerate(edges):
        rows[edge.object].append(row)
    signals, divergences, balances = {}, {}, {}
    for item, every in rows.items():
        ours = [row for row in every if edges[row].user in users]
        theirs = [row for row in every if edges[row].user not in users]
        if not ours:
            continue
        inside, outside = (sum(edges[row].weight for row in side) for side in (ours, theirs))
        signals[item] = [inside / (inside + outside)]
        if burst_weights is not None:
            total = sum(burst_weights[row] for row in every)
            own = sum(burst_weights[row] for row in ours) if len(ours) > 1 else 0
            signals[item].append(own / total if total else 0)
        divergences[item] = divergence(*([edges[r].rating for r in s] for s in (ours, theirs)))
        balances[item] = min(inside / outside, outside / inside) if outside else 0
    for item in signals if ratings else ():
        scaled = divergences[item] / max(divergences.values()) if divergences[item] else 0
        signals[item].append(scaled * balances[item])
    return {item: base ** (sum(values) - len(values)) for item, values in signals.items()}


def scores(edges, users, chances, priors):
    """S(u) for each user."""
    found = dict.fromkeys(users, 0.0)
    for edge in edges:
        if edge.user in users:
            found[edge.user] += edge.weight * priors[edge.object] * chances[edge.object]
    return found


def objective(edges, users, chances, priors):
    """Equation 2."""
    return sum(scores(edges, users, chances, priors).values()) / (
        len(users) + sum(chances.values())
    )


def shave(edges, users, priors, **signals):
    """Algorithm 2, computing everything again after each user."""
    users, best = set(users), (-math.inf, None)
    while users:
        chances = suspiciousness(edges, users, **signals)
        value = objective(edges, users, chances, priors)
        if value > best[0]:
            best = value, set(users)
        each = scores(edges, users, chances, priors)
        users.remove(min(each, key=each.get))
    return best
