"""When a ring struck which object, read from its members' visits alone."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Floats, Ints, Keys
from holoscope.numerics.ragged import offsets_of, spans
from holoscope.numerics.sorting import count_within
from holoscope.scoring.waves import waves_in
from holoscope.search.candidates import Candidate
from holoscope.surges.ratios import FREE_VISITORS, LEAST_SIZE, LEAST_USUAL_RATE
from holoscope.window.scan import FEWEST_VISITORS, SURGE_COST
from holoscope.window.traffic import Traffic
from holoscope.window.visits import Visits

LEAST_LIFT = 2.0
"""Members who come this many times as often as its popularity predicts have chosen an object."""

PAUSE = 1 / 3
"""A silence this long, as a part of its period, lies between two waves."""


class Periods(NamedTuple):
    """Periods by object and time. `member_visits` are those to any object during each."""

    objects: Keys
    starts: Floats
    ends: Floats
    member_visits: Ints


def periods_of(candidate: Candidate, visits: Visits, traffic: Traffic, all_events: int) -> Periods:
    """Return the waves of the members' visits, but for those that popularity explains.

    Popularity predicts that, of the members' visits during a wave, the object gets the share that
    it has of everyone else's events. A wave must have LEAST_LIFT times that many. On an object that
    the candidate did not have, its Poisson log likelihood ratio must also pay for the choice of one
    object among all that the members touched.
    """
    numbers = visits.of_users(candidate.members)
    objects, times, events = visits.objects[numbers], visits.times[numbers], visits.events[numbers]
    offsets = np.flatnonzero(np.diff(objects, prepend=-1, append=-1))
    touched = objects[offsets[:-1]]
    known = np.isin(visits.keys[touched], candidate.objects)
    least = np.maximum(FEWEST_VISITORS, ~known * LEAST_SIZE * candidate.hits)
    firsts, lasts = waves_in(traffic, times, offsets, np.flatnonzero(np.diff(offsets) >= least))
    firsts, lasts = _split_at_pauses(times, firsts, lasts)
    rows, counts = np.searchsorted(touched, objects[firsts]), lasts - firsts + 1
    starts, ends = _with_margins(rows, times[firsts], times[lasts], counts)
    member_visits = count_within(starts, ends, times)

    others = visits.totals[touched] - np.diff(offsets_of(events)[offsets])
    by_popularity = member_visits * (others[rows] + 1) / (all_events - events.sum() + 1)
    ratios = counts * np.log(counts / by_popularity) - counts + by_popularity
    beyond_luck = ratios > math.log(len(touched) + 1) + SURGE_COST
    chosen = (counts >= LEAST_LIFT * by_popularity) & (known[rows] | beyond_luck)
    keys = visits.keys[objects[firsts]]
    return Periods(keys[chosen], starts[chosen], ends[chosen], member_visits[chosen])


def _split_at_pauses(times: Floats, firsts: Ints, lasts: Ints) -> tuple[Ints, Ints]:
    """Part the waves that the traffic of an idle platform shows as one, however far apart."""
    offsets, before = spans(firsts, lasts)
    periods = np.repeat(np.arange(len(firsts)), np.diff(offsets))
    long = np.maximum(PAUSE * (times[lasts] - times[firsts]), 1 / LEAST_USUAL_RATE)
    fewer = np.minimum(before + 1 - firsts[periods], lasts[periods] - before)
    pauses = before[(times[before + 1] - times[before] > long[periods]) & (fewer > FREE_VISITORS)]
    return np.sort(np.append(firsts, pauses + 1)), np.sort(np.append(lasts, pauses))


def _with_margins(
    objects: Ints, firsts: Floats, lasts: Floats, counts: Ints
) -> tuple[Floats, Floats]:
    """Widen each period by one gap, as its first and last known member lie about that far inside.

    Two periods of one object still do not meet.
    """
    margins = (lasts - firsts) / np.maximum(counts - 1, 1)
    room = np.where(objects[1:] == objects[:-1], (firsts[1:] - lasts[:-1]) / 3, np.inf)
    before, after = margins.copy(), margins
    before[1:] = np.minimum(before[1:], room)
    after[:-1] = np.minimum(after[:-1], room)
    return firsts - before, lasts + after
