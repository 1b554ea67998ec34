"""How much of a period the members would fill by chance: their share of the traffic then."""

from __future__ import annotations

import numpy as np

from holoscope.numerics.arrays import Floats, Ints
from holoscope.surges.graph import Surges
from holoscope.window.traffic import Traffic

NORMAL_SWING = 2.0
"""A platform's traffic may rise this many times over its level around a period, and be its own."""

IDLE_VISITS = 100.0
"""Added to everyone's visits in a period: any few users are most of an idle platform."""


def members_share_during(
    periods: Surges,
    member_times: Floats,
    target_times: Floats,
    hit_times: Floats,
    traffic: Traffic,
    visits: int,
) -> Floats:
    """Return the share of each period's visitors that would be members by chance. Shape (periods,).

    The times are those of the members' visits anywhere, of everyone's visits in the periods, and
    of the members' among those. With each counted while the period lasts,

        share = (members' visits elsewhere + visits to targets * members' share of all visits)
                / (all visits + IDLE_VISITS)

    A share near 1 means that the members were simply the platform's users at the time, as one day's
    readers of a news site are. A ring that floods a small platform is also most of its traffic, but
    then the traffic is far above its level. So the share is divided by as much as the traffic
    exceeds NORMAL_SWING times that level.
    """
    first, stop = traffic.ticks(periods.starts), traffic.ticks(periods.ends) + 1

    def during(times: Floats) -> Ints:
        ticks = np.sort(traffic.ticks(times))
        return np.searchsorted(ticks, stop) - np.searchsorted(ticks, first)

    widths = traffic.passed[stop] - traffic.passed[first]
    members, everyone = during(member_times), widths * visits
    shares = members - during(hit_times) + during(target_times) * members / everyone
    shares /= everyone + IDLE_VISITS

    # A staggered attack floods the flanks of each of its periods, but not those of them all.
    level = np.minimum(_level(traffic, first, stop), _level(traffic, first.min(), stop.max()))
    chances: Floats = shares * np.minimum(1, NORMAL_SWING * level * (stop - first) / widths)
    return chances.clip(max=0.999)


def _level(traffic: Traffic, first: Ints, stop: Ints) -> Floats:
    """Return the traffic share of a tick on the flanks of each period, and at least the average."""
    length, total, passed = stop - first, len(traffic.passed) - 1, traffic.passed
    low, high = np.maximum(first - length, 0), np.minimum(stop + length, total)
    flanks = passed[high] - passed[stop] + passed[first] - passed[low]
    levels: Floats = np.maximum(flanks / np.maximum(high - low - length, 1), 1 / total)
    return levels
