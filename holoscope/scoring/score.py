"""Measures, on a case's raw events, the three ratios that the score is made of."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Flags, Floats, Ints
from holoscope.numerics.ragged import ranges
from holoscope.scoring.completion import Case
from holoscope.surges import ratios
from holoscope.surges.graph import Surges
from holoscope.surges.traffic import Traffic
from holoscope.window.histogram import DAY
from holoscope.window.overview import Overview

NORMAL_SWING = 2.0
"""A platform's traffic may rise this many times over its level around a period, and be its own."""

IDLE_VISITS = 100.0
"""Added to everyone's traffic in a period: any few users are most of an idle platform."""

PLATFORM_RATINGS = 2.0
"""An object's few outside ratings are filled up with this many of the platform's."""


class _Events(NamedTuple):
    """The events on the object of each period, one period after the other."""

    periods: Ints
    times: Floats
    ratings: Floats
    pairs: Ints  # one number for each (period, user)
    since_first: Floats  # seconds since the user's first event on the object
    ours: Flags
    inside: Flags
    attack: Flags  # a first visit inside any of the ring's periods on the object


def score_case(case: Case, member_times: Floats, clock: Traffic, overview: Overview) -> float:
    """Return a case's score. `member_times` are those of its members' visits to any object."""
    ring, surges = case.ring, case.graph.surges.at(case.ring.surges)
    events = _events(case, surges)
    usual = np.maximum(surges.expected, _busier_flank(events, surges, clock))
    chance = np.maximum(ring.chance, _chance_then(member_times, events, surges, clock, overview))
    returning = np.maximum(ring.confirmed - _regulars(events, len(usual), overview), 0)
    products = ratios.involvement(returning, surges.sizes, chance)
    bursts = ratios.burst(surges.sizes, usual, surges.ends - surges.starts)
    if _is_launch(events):
        bursts = bursts.clip(max=ratios.MOST_LAUNCH_BURST)
    products = products * bursts
    if overview.rated:
        products *= _rating_ratios(events, len(usual), overview)
    return ratios.score_of(products)


def _events(case: Case, surges: Surges) -> _Events:
    histories, owners = case.histories, case.owners[case.ring.surges]
    starts, rows = ranges(histories.starts, owners)
    periods = np.repeat(np.arange(len(owners)), np.diff(starts))
    times = histories.rows["time"][rows]
    inside = (times >= surges.starts[periods]) & (times <= surges.ends[periods])
    attack = np.zeros(len(histories.rows), np.bool_)
    attack[rows[inside]] = True
    users, numbers = np.unique(histories.users[rows], return_inverse=True)
    pairs = np.unique(periods * len(users) + numbers, return_index=True, return_inverse=True)
    return _Events(
        periods,
        times,
        histories.rows["rating"][rows].astype(np.float64),
        pairs[2],
        times - times[pairs[1]][pairs[2]],
        np.isin(users, case.members)[numbers],
        inside,
        attack[rows] & ~histories.rows["repeat"][rows],
    )


def _distinct_users(events: _Events, chosen: Flags, count: int) -> Ints:
    period_of = np.full(len(events.pairs), -1)
    period_of[events.pairs[chosen]] = events.periods[chosen]
    return np.bincount(period_of[period_of >= 0], minlength=count)


def _busier_flank(events: _Events, surges: Surges, clock: Traffic) -> Ints:
    """Return the visitors, new or not, in as much traffic just before or just after each period.

    A launch fades and a class comes back, where an attack stops.
    """
    opens = clock.passed[clock.ticks(surges.starts)][events.periods]
    closes = clock.passed[clock.ticks(surges.ends) + 1][events.periods]
    at = clock.passed[clock.ticks(events.times)]
    same_sitting = (events.since_first > 0) & (events.since_first < DAY)
    others = ~(events.attack | events.inside | same_sitting)
    before = others & (at < closes) & (at >= 2 * opens - closes)
    after = others & (at >= closes) & (at < 2 * closes - opens)
    counts = [_distinct_users(events, flank, len(surges.sizes)) for flank in (before, after)]
    busier: Ints = np.maximum(*counts)
    return busier


def _is_launch(events: _Events) -> bool:
    """Tell whether every target's life, as far as the snapshot shows, begins with its attack."""
    return bool(events.attack[np.diff(events.periods, prepend=-1) > 0].all())


def _regulars(events: _Events, count: int, overview: Overview) -> Ints:
    """Count the members who keep coming back for longer than they were seen to stay away.

    Their first visit is only the first that the snapshot shows.
    """
    last = np.empty(len(events.pairs))
    last[events.pairs] = events.times  # an object's events are in time order
    stays = last[events.pairs] - events.times > events.times - overview.first_time
    return _distinct_users(events, events.ours & events.inside & events.attack & stays, count)


def _chance_then(
    member_times: Floats, events: _Events, surges: Surges, clock: Traffic, overview: Overview
) -> Floats:
    """Return the members' share of the traffic elsewhere during each period.

    Users of one era, or of one day's news, are most of the traffic of their time. So is a ring that
    floods a small platform, but then the traffic is far above its level, and the share is cut.
    """
    first, stop = clock.ticks(surges.starts), clock.ticks(surges.ends) + 1

    def during(times: Floats) -> Ints:
        ticks = np.sort(clock.ticks(times))
        return np.searchsorted(ticks, stop) - np.searchsorted(ticks, first)

    traffic, on_targets = clock.passed[stop] - clock.passed[first], events.inside & events.attack
    ours, everyone = during(member_times), traffic * overview.visits
    targeted = during(events.times[on_targets])
    ours_elsewhere = ours - during(events.times[on_targets & events.ours])
    # The more the targets are all there is, the more the members' share of everything has to do.
    shares = (ours_elsewhere + targeted * ours / everyone) / (everyone + IDLE_VISITS)

    # A staggered attack floods the flanks of each of its periods, but not those of them all.
    level = np.minimum(_level(clock, first, stop), _level(clock, first.min(), stop.max()))
    chances: Floats = shares * np.minimum(1, NORMAL_SWING * level * (stop - first) / traffic)
    return chances.clip(max=0.999)


def _level(clock: Traffic, first: Ints, stop: Ints) -> Floats:
    """Return the traffic in a tick on the flanks of each period, and at least the average."""
    length, total, passed = stop - first, len(clock.passed) - 1, clock.passed
    low, high = np.maximum(first - length, 0), np.minimum(stop + length, total)
    flanks = passed[high] - passed[stop] + passed[first] - passed[low]
    levels: Floats = np.maximum(flanks / np.maximum(high - low - length, 1), 1 / total)
    return levels


def _rating_ratios(events: _Events, count: int, overview: Overview) -> Floats:
    """Return each period's rating ratio, for boosting or for smearing, whichever fits the ring."""
    rated = ~np.isnan(events.ratings)
    ring, bystanders = rated & events.ours & events.inside, rated & ~events.ours

    def tally(chosen: Flags) -> Floats:
        return np.bincount(events.periods[chosen], minlength=count).astype(np.float64)

    options = [np.full(count, ratios.ORDINARY_RATING)]
    for agrees, platform in (
        (events.ratings > overview.high_above, overview.high_share),
        (events.ratings < overview.low_below, overview.low_share),
    ):
        usual = tally(bystanders & ~agrees) + PLATFORM_RATINGS * (1 - platform)
        usual /= tally(bystanders) + PLATFORM_RATINGS
        options.append(ratios.rating(tally(ring), tally(ring & ~agrees), usual))
    return max(options, key=lambda option: float(np.log(option).sum()))
