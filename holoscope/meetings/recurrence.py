"""The evidence that other activity cannot undo: two users keep coming to objects at the same time.

Chance is measured day by day, from what both users did that day. So being busy, or busy on the same
days, is no evidence, and it counts against none. Each neighbour that user a has within CLOSE_GAP
would be user b with b's share of that day's visits:

    expected   = sum over days of  (a's neighbours) * (b's visits) / (all visits + IDLE_DAY)
    ratio      = (objects on which they were such neighbours) / expected
    recurrence = count * (log(ratio) - 1 + 1 / ratio)  -  2 log(users)

`expected` is the mean of both directions. The first term is the Poisson log likelihood ratio, and
the second pays for the choice of the pair. One day's meetings are not independent, as the same
page or offer leads to several objects. So in `count`, a day's first meeting is 1 and each further
one is SAME_DAY. The very first is 0: it is what made them a pair.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import csr_array

from holoscope.meetings.context import Context
from holoscope.meetings.neighbours import neighbours_of
from holoscope.numerics.arrays import Floats, Ints, Slots
from holoscope.numerics.kernels import kernel
from holoscope.window.visit_index import VisitIndex, visits_between

CLOSE_GAP = 3_600.0
"""Seconds. Within a day, shoppers and readers are neighbours again and again."""

SAME_DAY = 1 / 2

IDLE_DAY = 500.0
"""Added to each day's visits: any few users are most of an idle platform."""


def recurrence_of(context: Context, pairs: Ints, close: Ints, days: Ints) -> Floats:
    """Return each pair's recurrence, as a natural logarithm, or 0 if that is more. Shape (pairs,).

    A pair were neighbours within CLOSE_GAP on `close` objects, and on so many separate `days`.
    """
    visits, recurrence = context.visits, np.zeros(len(pairs))
    counts, choice = days - 1 + SAME_DAY * (close - days), 2 * math.log(len(visits.activity) + 1)
    # No ratio reaches the number of all visits, so most pairs need no closer look.
    chosen = np.flatnonzero(counts * math.log(context.passed[-1]) > 2 * choice)
    if not context.timed or len(chosen) == 0:
        return recurrence
    users, rows = np.unique(pairs[chosen], return_inverse=True)
    daily_visits = _daily_visits(context)
    neighbours, shares = _by_day(context, users, daily_visits)
    one, other = rows.reshape(-1, 2).T
    both_ways = neighbours[one].multiply(shares[other]) + neighbours[other].multiply(shares[one])
    # A pair that meets across midnight may have no day in common, and is still not impossible.
    least = close[chosen] / (daily_visits.max() + IDLE_DAY)
    ratios = np.maximum(close[chosen] / np.maximum(both_ways.sum(axis=1) / 2, least), 1)
    recurrence[chosen] = counts[chosen] * (np.log(ratios) - 1 + 1 / ratios) - choice
    return recurrence.clip(min=0)


def _daily_visits(context: Context) -> Floats:
    """Return the platform's visits on each day. Days count from the first tick."""
    ticks, ticks_per_day = len(context.passed) - 1, context.ticks_per_day
    firsts = np.ceil(np.arange(ticks // ticks_per_day + 2) * ticks_per_day).astype(np.int64)
    visits: Floats = np.diff(context.passed[firsts.clip(max=ticks)])
    return visits


def _by_day(context: Context, users: Ints, daily_visits: Floats) -> tuple[csr_array, csr_array]:
    """Return each user's close neighbours, and its share of the visits. Shape (users, days)."""
    offsets, places = context.by_user.selected(users)
    visits, ticks_per_day = context.visits, context.ticks_per_day
    days = (visits.ticks[places] / ticks_per_day).astype(np.int64)
    totals = daily_visits[days]
    shares = 1 / (totals * context.community_shares[visits.objects[places]] + IDLE_DAY)
    neighbours = np.empty(len(places))
    _count_visits(visits, neighbours_of(context.within(CLOSE_GAP), places), neighbours)
    rows = np.repeat(np.arange(len(users)), np.diff(offsets))
    return csr_array((neighbours, (rows, days))), csr_array((shares, (rows, days)))


@kernel
def _count_visits(visits: VisitIndex, bounds: tuple[Slots, Slots], counts: Floats) -> None:
    """Count the others in each neighbourhood. Visits that share a tick are all as near."""
    offsets, (firsts, lasts) = visits.offsets, bounds
    for row in range(len(counts)):
        item = visits.objects[firsts[row]]
        first, stop = offsets[item], offsets[item + 1]
        counts[row] = visits_between(visits.ticks, first, stop, firsts[row], lasts[row]) - 1
