"""One log can hold several sites, or regions, each with a public of its own. That is no ring.

Such a public makes nearly all the visits to its objects, as a ring does. But it never leaves, it
is a good part of the whole log, and it spreads over its objects as people do: thinly and unevenly.
"""

from __future__ import annotations

import numpy as np

from holoscope.numerics.arrays import Ints
from holoscope.search.membership import Membership
from holoscope.surges.graph import SurgeGraph

FEWEST_MEMBERS = 2_000
LEAST_SHARE = 1 / 50
"""A public has at least that many accounts, and makes this share of all visits."""

ALWAYS = 0.9
"""Its surges together last through this share of the traffic."""

MOST_DENSITY = 1 / 20
"""Its average surge draws less than this share of it."""

LEAST_SPREAD = 0.6
"""The standard deviation of its hits on a surge, over their mean. Real publics begin at 0.7."""

LEAST_PART = 1 / 8
"""A group that spreads like a public, and holds this much of one, is that public again."""


def is_a_public(graph: SurgeGraph, ring: Membership) -> bool:
    """Tell whether a group is simply the users of one part of the platform."""
    if not _spreads_as_people_do(ring) or graph.traffic.ticks_per_second == 0:
        return False
    periods, visits = graph.surges.at(ring.surges), graph.activity[ring.users[ring.log_odds > 0]]
    always = graph.traffic.joint_share(periods.starts, periods.ends) > ALWAYS
    return bool(always and visits.sum() > LEAST_SHARE * graph.visits)


def is_part_of(publics: list[Ints], ring: Membership) -> bool:
    """Tell whether a group is much of one of the `publics`, such as its readers on two days."""
    if not publics or not _spreads_as_people_do(ring):
        return False
    members = ring.members
    return any(np.isin(public, members).mean() > LEAST_PART for public in publics)


def _spreads_as_people_do(ring: Membership) -> bool:
    members, mean = int(np.count_nonzero(ring.log_odds > 0)), ring.hits.mean()
    thinly = members >= FEWEST_MEMBERS and mean < MOST_DENSITY * members
    return bool(thinly and np.std(ring.hits) > LEAST_SPREAD * mean)
