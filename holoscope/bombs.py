"""Review bombs: a surge on one object whose ratings break with that object's past.

Here one object's features decide alone. The surge is one that the window keeps, and the rating
deviation is the G-test between the surge and the past, on the share of low or of high ratings:

    score = (log likelihood ratio of two shares against one) / log(10) - log10(surges in the window)

The last term pays for the choice of the surge.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from holoscope.findings import Attacks, Scored
from holoscope.numerics.arrays import Flags, Floats, Ints, Keys
from holoscope.numerics.index import among
from holoscope.numerics.ragged import offsets_of
from holoscope.numerics.sorting import distinct
from holoscope.window.histogram import DAY
from holoscope.window.overview import Overview
from holoscope.window.shards import Shards
from holoscope.window.snapshot import Window
from holoscope.window.traffic import Traffic

FEWEST_RATINGS = 15
BOMB_DAYS = 3.0
"""A bomb has that many ratings on its side within so many days. Its object had that many ratings
before it: a launch has no past to break with."""

LONGEST_BOMB = 14 * DAY
"""Seconds. Opinion also changes over months, as a product does."""

LEAST_RISE = 3.0
"""It comes at this many times the object's earlier share of the traffic."""

LEAST_SHIFT = 0.3
"""The share of the ratings on its side lies this far above that of the past."""


class _Bomb(NamedTuple):
    evidence: float
    object: Keys
    start: float
    end: float
    members: Keys


def review_bombs(
    shards: Shards, overview: Overview, traffic: Traffic, rings: list[Scored]
) -> list[Scored]:
    """Return the bombs, of any score, but for those that are one of the `rings` at work."""
    if not (overview.rated and overview.timed):
        return []
    parts, counts = zip(*shards.ask(_bombs, overview, traffic.without_floods()), strict=True)
    bombs = sorted((b for part in parts for b in part), key=lambda b: (-b.evidence, b.start))
    named = distinct(np.empty(0, np.uint64), *(ring.members for ring in rings))
    found = []
    for evidence, item, start, end, members in bombs:
        if among(members, named).mean() <= 1 / 4:
            score = evidence - math.log10(sum(counts))
            attacks = Attacks(item, np.array([start]), np.array([end]))
            scores = np.full(len(members), score / len(members))
            found.append(Scored(("review_bomb",), score, members, scores, attacks))
    return found


def _bombs(window: Window, overview: Overview, traffic: Traffic) -> tuple[list[_Bomb], int]:
    """Return one shard's bombs, and the number of its surges."""
    (offsets, rows), (surge_offsets, surges) = window.edges, window.features.surges
    large = np.flatnonzero(np.minimum(surges["visits"], surges["first"]) >= FEWEST_RATINGS)
    large = large[surges["end"][large] - surges["start"][large] <= LONGEST_BOMB]
    items = surge_offsets.searchsorted(large, "right") - 1
    born, own = offsets[items], surges[large]
    bounds = np.array([born, born + own["first"], born + own["stop"]])
    ratings = np.where(rows["visit"], rows["rating"], np.nan)
    rated = _counts(~np.isnan(ratings), bounds)
    opens, closes = traffic.bounds(own["start"], own["end"])
    lived = opens - traffic.bounds(rows["time"][born], own["start"])[0]
    rises = rated[1] * lived >= LEAST_RISE * rated[0] * (closes - opens)
    bombs = []
    for sided in (ratings < overview.low_below, ratings > overview.high_above):
        counts = _counts(sided, bounds)
        shares = counts / np.maximum(rated, 1)
        breaks = (rated[0] >= FEWEST_RATINGS) & (shares[1] - shares[0] >= LEAST_SHIFT)
        for at in np.flatnonzero(rises & breaks).tolist():
            hits = rows[slice(*bounds[1:, at])][sided[slice(*bounds[1:, at])]]
            times, members = hits["time"], distinct(window.users.keys[hits["user"]])
            spans = times[FEWEST_RATINGS - 1 :] - times[: 1 - FEWEST_RATINGS]
            if len(members) >= FEWEST_RATINGS and spans.min() <= BOMB_DAYS * DAY:
                key = window.objects.keys[items[at : at + 1]]
                evidence = _g_test(counts[:, at], rated[:, at]) / math.log(10)
                bombs.append(_Bomb(evidence, key, times[0], times[-1], members))
    return bombs, len(surges)


def _counts(flags: Flags, bounds: Ints) -> Ints:
    """Count the flags before each surge, and during it. Shape (2, surges)."""
    return np.diff(offsets_of(flags)[bounds], axis=0)


def _g_test(counts: Ints, totals: Ints) -> float:
    """Return the log likelihood ratio of a share for each of two samples, against one for both."""
    cells = np.array([counts, totals - counts])
    expected: Floats = np.outer(cells.sum(axis=1), totals) / totals.sum()
    return float(np.sum(xlogy(cells, cells / expected)))
