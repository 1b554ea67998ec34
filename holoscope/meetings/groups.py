"""The search for meetings: link accounts into groups, shave each group, and score it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from holoscope.meetings.communities import community_shares
from holoscope.meetings.context import LONGEST_GAP, Context
from holoscope.meetings.links import Links, links_of
from holoscope.meetings.partners import pairs_in
from holoscope.meetings.periods import Group
from holoscope.meetings.recurrence import CLOSE_GAP
from holoscope.meetings.score import member_log_odds, scores_of
from holoscope.meetings.tallies import LinkedVisits, linked_visits, tallies_of
from holoscope.numerics.arrays import Floats, Records, Slots
from holoscope.numerics.components import components_of
from holoscope.numerics.index import among
from holoscope.numerics.keys import scrambled
from holoscope.numerics.medians import weighted_median
from holoscope.numerics.ragged import Ragged
from holoscope.numerics.sorting import ascending, distinct
from holoscope.surges.ratios import LEAST_SIZE
from holoscope.window.scan import FEWEST_VISITORS
from holoscope.window.traffic import Traffic
from holoscope.window.visit_index import VisitIndex

RANKS = (0.5, 0.75, 0.9)
"""Groups are formed from the links of at least each of these ranks. The strict one keeps farms with
like lists apart, and the loose one keeps a ring that takes turns together."""

SHAVING_ROUNDS = 5


class _Scored(NamedTuple):
    """A group by its users' numbers. Its score and their log odds are powers of ten."""

    score: float
    members: Slots
    log_odds: Floats
    meetings: Records


def groups_in(visits: VisitIndex, traffic: Traffic, total: int, least_score: float) -> list[Group]:
    """Return the groups that reach `least_score`, strongest first, and no group twice.

    `total` is the number of all visits.
    """
    users, passed = len(visits.activity), traffic.passed * total
    by_user, shares = Ragged.grouping(visits.users, users), community_shares(visits, passed)
    context = Context(visits, by_user, passed, traffic.ticks_per_second, 0.0, shares)
    context = context.within(LONGEST_GAP)
    links = links_of(context, pairs_in(context))
    linked = linked_visits(context, ascending(links.pairs.ravel(), users))
    found = list(_recurring(context, linked, links))
    found += _dedicated(context, linked, links, least_score)
    taken, groups = np.zeros(users, np.bool_), []
    for group in sorted(found, key=lambda group: -group.score):
        if group.score >= least_score and 2 * taken[group.members].sum() < len(group.members):
            taken[group.members] = True
            groups.append(_on_targets(context, group))
    return groups


def _recurring(context: Context, linked: LinkedVisits, links: Links) -> Iterator[_Scored]:
    """Yield the groups in which each member keeps meeting two others, whatever else it does.

    A member's log odds are the recurrence of its second best link. The score is their sum without
    the highest, since a group of g needs only g - 1 links to hold together.
    """
    users, links = len(context.visits.activity), links.where(links.recurrence > 0)
    while (lonely := np.bincount(links.pairs.ravel(), minlength=users) == 1).any():
        links = links.where(~lonely[links.pairs].any(axis=1))
    strongest_first = links.where(np.argsort(-links.recurrence))
    own_links = Ragged.grouping(strongest_first.pairs.ravel().astype(np.int32), users)
    groups = components_of(links.pairs, users, FEWEST_VISITORS)
    meetings = tallies_of(context.within(CLOSE_GAP), linked, groups).meetings
    for group in np.flatnonzero(np.diff(meetings.offsets)).tolist():
        members = groups.row(group)
        second_best = own_links.entries[own_links.offsets[members] + 1] // 2
        log_odds = strongest_first.recurrence[second_best] / math.log(10)
        yield _Scored(log_odds.sum() - log_odds.max(), members, log_odds, meetings.row(group))


def _dedicated(
    context: Context, linked: LinkedVisits, links: Links, least_score: float
) -> Iterator[_Scored]:
    """Yield the groups that explain most of what their members do, at each of the RANKS.

    Members whom a group explains no better than chance does are shaved off, until it has none.
    """
    users = len(context.visits.activity)
    tried = np.empty(0, np.uint64)  # For each group that was tallied, a hash of its members.
    for rank in RANKS:
        pairs = links.pairs[links.ranks >= rank]
        for rounds_left in reversed(range(SHAVING_ROUNDS)):
            groups = components_of(pairs, users, FEWEST_VISITORS)
            hashes = np.add.reduceat(
                scrambled(groups.entries.astype(np.int64)), groups.offsets[:-1]
            )
            groups = groups.selected(np.flatnonzero(~among(hashes, tried)))
            if len(groups.entries) == 0:
                break
            tried = distinct(tried, hashes)
            tallies, meetings = tallies_of(context, linked, groups)
            log_odds = member_log_odds(tallies, groups.offsets, users) / math.log(10)
            scores = scores_of(tallies, groups.offsets, users, timed=context.timed) / math.log(10)
            done = (np.minimum.reduceat(log_odds, groups.offsets[:-1]) > 0) | (rounds_left == 0)
            for group in np.flatnonzero(done & (scores >= least_score)).tolist():
                own, met = slice(*groups.offsets[group : group + 2]), meetings.row(group)
                yield _Scored(scores[group], groups.entries[own], log_odds[own], met)
            left = np.zeros(users, np.bool_)
            left[groups.entries[(log_odds > 0) & ~done.repeat(np.diff(groups.offsets))]] = True
            pairs = pairs[left[pairs[:, 0]] & left[pairs[:, 1]]]


def _on_targets(context: Context, group: _Scored) -> Group:
    """Name a group by keys, without the objects on which its meetings tell far less than usual.

    A meeting tells by who came and by how close together they came, for each member but the first.
    """
    visits, met = context.visits, group.meetings
    items = visits.objects[met["first"]]
    share = visits.activity[group.members].sum() / (context.passed[-1] * met["community"])
    surprises = np.log1p(met["members"] / (share * met["visits"])) - np.log(met["chance"])
    owners = np.unique(items, return_inverse=True)[1]
    gains = np.bincount(owners, (met["members"] - 1) * surprises).astype(float)
    kept = gains[owners] >= LEAST_SIZE * weighted_median(gains, gains)
    first, last = (visits.ticks[met[end][kept]].astype(np.int64) for end in ("first", "last"))
    keys = visits.user_keys[group.members]
    order = np.argsort(keys)
    objects = visits.object_keys[items[kept]]
    return Group(float(group.score), keys[order], group.log_odds[order], objects, first, last)
