"""The search for meetings: link accounts into groups, shave each group, and score it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from holoscope.findings import Scored
from holoscope.meetings.encounters import Stage
from holoscope.meetings.kept import KeptPartners
from holoscope.meetings.known import KnownGroups
from holoscope.meetings.lineups import Lineups
from holoscope.meetings.links import links_of
from holoscope.meetings.partners import pairs_in
from holoscope.meetings.periods import Meetings, attacks_of, targets_of
from holoscope.meetings.publics import portions_of
from holoscope.meetings.score import scores_of, worth_of
from holoscope.meetings.tallies import Cast, cast_of, tallies_of
from holoscope.numerics.arrays import Floats, Ints, Keys, Records, Slots
from holoscope.numerics.components import components_of
from holoscope.numerics.medians import weighted_median
from holoscope.numerics.sorting import ascending, distinct
from holoscope.surges.ratios import LEAST_SIZE
from holoscope.window.overview import Overview
from holoscope.window.scan import FEWEST_VISITORS
from holoscope.window.shards import Shards
from holoscope.window.traffic import Traffic

RANKS = (0.9, 0.75, 0.5)
"""Groups are formed from the links of at least each of these ranks. The strict one keeps farms with
like lists apart, and the loose one keeps a ring that takes turns together."""

SHAVING_ROUNDS = 5


class Group(NamedTuple):
    """A group that meets, with each member's worth to it."""

    score: float
    members: Keys
    worth: Floats
    meetings: Meetings


class _Shaved(NamedTuple):
    score: float
    members: Slots
    worth: Floats
    meetings: Records


def groups_in(
    lineups: Lineups, overview: Overview, traffic: Traffic, min_score: float, kept: KeptPartners
) -> list[Group]:
    """Return the groups that reach `min_score`, strongest first, and no group twice."""
    pairs = pairs_in(lineups, overview.salt, kept)
    paired = ascending(pairs.ravel(), len(lineups.activity))
    passed = traffic.passed * overview.visits
    stage = Stage(
        lineups,
        paired,
        lineups.activity[paired],
        lineups.places_of(paired),
        passed,
        traffic.ticks_per_second,
        portions_of(lineups, passed, overview.salt),
    )
    links = links_of(stage, lineups.numbers(paired)[pairs].astype(np.int64))
    cast = cast_of(stage, ascending(links.pairs.ravel(), len(paired)))
    known = KnownGroups(lineups.user_keys[paired])
    found = [
        group
        for rank in sorted(RANKS)
        for group in _shaved(stage, cast, links.pairs[links.ranks >= rank], min_score, known)
    ]
    taken, groups = np.zeros(len(paired), np.bool_), []
    for group in sorted(found, key=lambda group: -group.score):
        if 2 * np.count_nonzero(taken[group.members]) < len(group.members):
            taken[group.members] = True
            members = lineups.user_keys[paired[group.members]]
            groups.append(Group(group.score, members, group.worth, _on_targets(stage, group)))
    return groups


def with_periods(groups: list[Group], shards: Shards, traffic: Traffic) -> list[Scored]:
    """Return the groups as rings, with the exact times of their meetings."""
    if not groups:
        return []
    objects = distinct(*(group.meetings.objects for group in groups))
    targets = targets_of(shards, objects, distinct(*(group.members for group in groups)))
    return [
        Scored(("meetings",), score, members, worth, attacks_of(met, members, targets, traffic))
        for score, members, worth, met in groups
    ]


def _shaved(
    stage: Stage, cast: Cast, pairs: Ints, min_score: float, known: KnownGroups
) -> Iterator[_Shaved]:
    """Drop the members that are worth nothing, until each connected group has none of those."""
    users, timed = len(stage.lineups.activity), len(stage.passed) > 2
    for round_ in range(1, SHAVING_ROUNDS + 1):
        groups = components_of(pairs, len(stage.users), FEWEST_VISITORS)
        new = np.flatnonzero(known.are_new(groups))
        if len(new) == 0:
            return
        groups = groups.selected(new)
        tallies, meetings = tallies_of(stage, cast, groups)
        worth = worth_of(tallies, groups.offsets, users) / math.log(10)
        scores = scores_of(tallies, groups.offsets, users, timed=timed) / math.log(10)
        whole = np.minimum.reduceat(worth, groups.offsets[:-1]) > 0
        known.add(groups.selected(np.flatnonzero(whole)))
        done = whole | (round_ == SHAVING_ROUNDS)
        for group in np.flatnonzero(done & (scores >= min_score)).tolist():
            own = slice(*groups.offsets[group : group + 2])
            if whole[group]:
                known.add_ring(groups.entries[own])
            yield _Shaved(
                float(scores[group]), groups.entries[own], worth[own], meetings.row(group)
            )
        left = np.zeros(len(stage.users), np.bool_)
        left[groups.entries[(worth > 0) & ~done.repeat(np.diff(groups.offsets))]] = True
        pairs = pairs[left[pairs[:, 0]] & left[pairs[:, 1]]]


def _on_targets(stage: Stage, group: _Shaved) -> Meetings:
    """Leave out the objects on which the group met far less tellingly than on its typical one."""
    lineups, met = stage.lineups, group.meetings
    items = lineups.objects[met["first"]]
    expected = stage.activity[group.members].sum() * met["visits"] / stage.passed[-1]
    expected /= met["portion"]
    owners = np.unique(items, return_inverse=True)[1]
    gains = np.bincount(owners, met["members"] * np.log1p(met["members"] / expected)).astype(float)
    kept = gains[owners] >= LEAST_SIZE * weighted_median(gains, gains)
    first, last = (lineups.ticks[met[end][kept]].astype(np.int64) for end in ("first", "last"))
    return Meetings(lineups.object_keys[items[kept]], first, last, met["members"][kept])
