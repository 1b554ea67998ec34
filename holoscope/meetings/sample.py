"""Looks for communities in a sample of the users, so that a log with only one pays little for it.

Each user's objects are put in random order, and a *hop* leads from one to the next. A community's
objects are a part of that graph which few hops leave.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Floats, Ints, Slots
from holoscope.numerics.keys import scrambled
from holoscope.numerics.parts import closed_parts, majorities
from holoscope.surges.communities import (
    ALWAYS,
    FEWEST_MEMBERS,
    LEAST_SHARE,
    are_uneven,
    spreads_as_people_do,
)
from holoscope.window.visit_index import VisitIndex

SAMPLE_VISITS = 50_000
"""So the smallest community, with LEAST_SHARE of the visits, has a thousand in the sample."""

MOST_VISITS = 1_000
"""A user with more is left out, since a few crawlers would join all the sites into one."""

MOST_LEAVING = 1 / 4
"""The share of a community's hops that may lead to other objects."""

STRETCHES = 20
PRESENT = 1 / 10
"""The traffic is cut into that many equal stretches. A community is there in a stretch that has
this share of its average."""


class _Sample(NamedTuple):
    """Some users' visits: user by user, and each user's in random order.

    Attributes:
        users: For each visit, its user, numbered from 0.
        objects: For each visit, its object's position in `originals`.
        moments: For each visit, the share of the traffic that came before it.
        originals: The objects' numbers in the visit index.
        scale: The number of users for which each one here stands.
    """

    users: Slots
    objects: Slots
    moments: Floats
    originals: Slots
    scale: float


def sampled_objects(visits: VisitIndex, passed: Floats) -> list[Slots]:
    """Return some objects of each community, if there are several. Without times there are none."""
    if len(passed) == 2 or len(visits.activity) < 2 * FEWEST_MEMBERS:
        return []
    sample = _sample_of(visits, passed)
    hops = np.column_stack([sample.objects[:-1], sample.objects[1:]])
    hops = hops[(np.diff(sample.users) == 0) & (np.diff(sample.objects) != 0)]
    parts = closed_parts(hops, len(sample.originals), MOST_LEAVING)
    large = np.flatnonzero(np.bincount(parts[sample.objects]) > LEAST_SHARE * len(sample.users))
    homes = majorities(parts, sample.objects, sample.users, len(visits.activity))[sample.users]
    communities = []
    for part in large.tolist():
        objects, own = sample.originals[parts == part], homes == part
        visitors = visits.offsets[objects + 1] - visits.offsets[objects]
        activity = np.unique(sample.users[own], return_counts=True)[1]
        if _is_a_community(len(activity) * sample.scale, visitors, activity, sample.moments[own]):
            communities.append(objects)
    return communities if len(communities) > 1 else []


def _is_a_community(members: float, visitors: Ints, activity: Ints, moments: Floats) -> bool:
    """A farm's accounts mostly do as much as each other, so their `activity` must be uneven too."""
    stretches = np.histogram(moments, STRETCHES, (0, 1))[0]
    always = np.mean(stretches > PRESENT * stretches.mean()) >= ALWAYS
    return bool(always and spreads_as_people_do(members, visitors) and are_uneven(activity))


def _sample_of(visits: VisitIndex, passed: Floats) -> _Sample:
    """Users are numbered in the order of a hash, so the first ones are a random sample."""
    count, total = len(visits.activity), int(visits.activity.clip(max=MOST_VISITS).sum())
    wanted = min(count, SAMPLE_VISITS * count // total + 1)
    places = np.flatnonzero((visits.users >= 0) & (visits.users < wanted))
    places = places[visits.activity[visits.users[places]] <= MOST_VISITS]
    users = visits.users[places].astype(np.int64)
    ranks = visits.object_ranks[visits.objects[places]]
    order = np.lexsort((scrambled((users << 32) + ranks), users))
    places = places[order]
    _, firsts, objects = np.unique(ranks[order], return_index=True, return_inverse=True)
    originals = visits.objects[places[firsts]]
    moments = passed[visits.ticks[places]] / passed[-1]
    return _Sample(
        visits.users[places], objects.astype(np.int32), moments, originals, count / wanted
    )
