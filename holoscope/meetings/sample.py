"""Looks for publics in a sample of the users, which costs a log with one public next to nothing.

Each user's objects are put in random order, and a *hop* leads from one to the next. A public's
objects are a part of that graph which few hops leave.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.meetings.lineups import Lineups
from holoscope.numerics.arrays import Floats, Ints, Slots
from holoscope.numerics.keys import salted
from holoscope.numerics.parts import closed_parts, majorities
from holoscope.numerics.sorting import order_of
from holoscope.surges.publics import (
    ALWAYS,
    FEWEST_MEMBERS,
    LEAST_SHARE,
    are_uneven,
    spreads_as_people_do,
)

SAMPLE_VISITS = 50_000
"""So the smallest public, with LEAST_SHARE of the visits, has a thousand in the sample."""

MOST_VISITS = 1_000
"""A user with more is left out, since a few crawlers would join all the sites into one."""

MOST_LEAVING = 1 / 4
"""The share of a public's hops that may lead to other objects."""

STRETCHES = 20
PRESENT = 1 / 10
"""The traffic is cut into that many equal stretches. A public is there in one that has this share
of its average."""


class _Sample(NamedTuple):
    """Some users' visits: user by user, and each user's in random order.

    Attributes:
        users: For each visit, its user, numbered from 0.
        objects: For each visit, its object's position in `originals`.
        moments: For each visit, the share of the traffic that came before it.
        originals: The objects' numbers in the lineups.
        scale: The number of users for which each one here stands.
    """

    users: Slots
    objects: Slots
    moments: Floats
    originals: Slots
    scale: float


def sampled_objects(lineups: Lineups, passed: Floats, salt: int) -> list[Slots]:
    """Return some objects of each public, if there are several. Without times there are none."""
    if len(passed) == 2 or len(lineups.activity) < 2 * FEWEST_MEMBERS:
        return []
    sample = _sample_of(lineups, passed, salt)
    hops = np.column_stack([sample.objects[:-1], sample.objects[1:]])
    hops = hops[(np.diff(sample.users) == 0) & (np.diff(sample.objects) != 0)]
    parts = closed_parts(hops, len(sample.originals), MOST_LEAVING)
    large = np.flatnonzero(np.bincount(parts[sample.objects]) > LEAST_SHARE * len(sample.users))
    homes = majorities(parts, sample.objects, sample.users, len(sample.users))[sample.users]
    publics = []
    for part in large.tolist():
        objects, own = sample.originals[parts == part], homes == part
        visitors = lineups.offsets[objects + 1] - lineups.offsets[objects]
        activity = np.unique(sample.users[own], return_counts=True)[1]
        if _is_a_public(len(activity) * sample.scale, visitors, activity, sample.moments[own]):
            publics.append(objects)
    return publics if len(publics) > 1 else []


def _is_a_public(members: float, visitors: Ints, activity: Ints, moments: Floats) -> bool:
    """A farm's accounts mostly do as much as each other, so their `activity` must be uneven too."""
    stretches = np.histogram(moments, STRETCHES, (0, 1))[0]
    always = np.mean(stretches > PRESENT * stretches.mean()) >= ALWAYS
    return bool(always and spreads_as_people_do(members, visitors) and are_uneven(activity))


def _sample_of(lineups: Lineups, passed: Floats, salt: int) -> _Sample:
    """Users are numbered in the order of a hash, so any run of them is a random sample."""
    count, visits = len(lineups.activity), int(lineups.activity.clip(max=MOST_VISITS).sum())
    wanted = min(count, SAMPLE_VISITS * count // visits + 1)
    first = salt % (count - wanted + 1)
    places = np.flatnonzero((lineups.users >= first) & (lineups.users < first + wanted))
    places = places[lineups.activity[lineups.users[places]] <= MOST_VISITS]
    users = lineups.users[places] - np.int32(first)
    shuffled = salted(places.astype(np.uint64), salt) >> np.uint64(32)
    order = order_of(users.astype(np.uint64) << np.uint64(32) | shuffled)
    users, places = users[order], places[order]
    originals, objects = np.unique(lineups.objects[places], return_inverse=True)
    moments = passed[lineups.ticks[places]] / passed[-1]
    return _Sample(users, objects.astype(np.int32), moments, originals, count / wanted)
