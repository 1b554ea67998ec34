"""Recognises a group from surges that is only a community (see `surges/communities.py`)."""

from __future__ import annotations

import numpy as np

from holoscope.numerics.arrays import Ints
from holoscope.search.membership import Membership
from holoscope.surges.chance import coverage
from holoscope.surges.communities import ALWAYS, LEAST_SHARE, spreads_as_people_do
from holoscope.surges.graph import SurgeGraph

LEAST_PART = 1 / 8
"""A group that spreads like a community, and holds this much of one, is that community again."""


def is_a_community(graph: SurgeGraph, ring: Membership) -> bool:
    """Tell whether a group is simply the users of one part of the platform."""
    if not _spreads_as_people_do(ring) or graph.traffic.ticks_per_second == 0:
        return False
    periods, visits = graph.surges.at(ring.surges), graph.activity[ring.users[ring.log_odds > 0]]
    always = coverage(periods, graph.traffic, graph.visits) > ALWAYS
    return bool(always and visits.sum() > LEAST_SHARE * graph.visits)


def is_part_of(communities: list[Ints], ring: Membership) -> bool:
    """Tell whether a group is much of one of the `communities`, such as its readers on two days."""
    if not communities or not _spreads_as_people_do(ring):
        return False
    members = ring.members
    return any(np.isin(community, members).mean() > LEAST_PART for community in communities)


def _spreads_as_people_do(ring: Membership) -> bool:
    return spreads_as_people_do(int(np.count_nonzero(ring.log_odds > 0)), ring.hits)
