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
from holoscope.numerics.ragged import Ragged
from holoscope.numerics.sorting import order_of
from holoscope.surges.communities import (
    ALWAYS,
    FEWEST_MEMBERS,
    LEAST_SHARE,
    are_uneven,
    spreads_as_people_do,
)
from holoscope.window.visit_index import IndexedShard, IndexedWindow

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
        originals: The objects' ranks.
        scale: The number of users for which each one here stands.
    """

    users: Slots
    objects: Slots
    moments: Floats
    originals: Slots
    scale: float


def sampled_objects(index: IndexedWindow, visits_before: Floats) -> list[Slots]:
    """Return the ranks of some objects of each community, if the log has times and several."""
    if len(visits_before) == 2 or len(index.activity) < 2 * FEWEST_MEMBERS:
        return []
    sample = _sample_of(index, visits_before)
    hops = np.column_stack([sample.objects[:-1], sample.objects[1:]])
    hops = hops[(np.diff(sample.users) == 0) & (np.diff(sample.objects) != 0)]
    parts = closed_parts(hops, len(sample.originals), MOST_LEAVING)
    large = np.flatnonzero(np.bincount(parts[sample.objects]) > LEAST_SHARE * len(sample.users))
    homes = majorities(parts, sample.objects, sample.users, len(index.activity))[sample.users]
    communities = []
    for part in large.tolist():
        objects, own = sample.originals[parts == part], homes == part
        visitors = index.object_visits[objects]
        activity = np.unique(sample.users[own], return_counts=True)[1]
        if _is_a_community(len(activity) * sample.scale, visitors, activity, sample.moments[own]):
            communities.append(objects)
    return communities if len(communities) > 1 else []


def _is_a_community(members: float, visitors: Slots, activity: Ints, moments: Floats) -> bool:
    """A farm's accounts mostly do as much as each other, so their `activity` must be uneven too."""
    stretches = np.histogram(moments, STRETCHES, (0, 1))[0]
    always = np.mean(stretches > PRESENT * stretches.mean()) >= ALWAYS
    return bool(always and spreads_as_people_do(members, visitors) and are_uneven(activity))


def _sample_of(index: IndexedWindow, visits_before: Floats) -> _Sample:
    """Users are numbered in the order of a hash, so the first ones are a random sample."""
    count, total = len(index.activity), int(index.activity.clip(max=MOST_VISITS).sum())
    wanted = min(count, SAMPLE_VISITS * count // total + 1)
    users, ranks, ticks = map(np.concatenate, zip(*index.shards.ask(_visits, wanted), strict=True))
    shuffled = order_of(scrambled((users.astype(np.int64) << 32) + ranks)).astype(np.int32)
    order = Ragged.grouping(users[shuffled], wanted, shuffled).entries
    originals, objects = np.unique(ranks[order], return_inverse=True)
    moments = visits_before[ticks[order]] / visits_before[-1]
    return _Sample(users[order], objects.astype(np.int32), moments, originals, count / wanted)


def _visits(shard: IndexedShard, wanted: int) -> tuple[Slots, Slots, Slots]:
    """Return the user, the object's rank and the tick of each visit of the first `wanted` users."""
    visits = shard.visits
    places = np.flatnonzero((visits.users >= 0) & (visits.users < wanted))
    places = places[visits.activity[visits.users[places]] <= MOST_VISITS]
    return visits.users[places], visits.object_ranks[visits.objects[places]], visits.ticks[places]
