"""Finds the meetings of accounts that are watched. One meeting can be enough.

A search among all accounts must pay for choosing the members. Here they are given. A group makes
the share p of all visits. Where k visits lead from one of its members to the next on an object,

    chance   = p * k
    gain     = log(1 / chance) - 1 + chance        (the Poisson log likelihood ratio of one visit)
    evidence = sum of the gains in a meeting - log(the group's visits * the number of groups)

The last term pays for the choice of the group, and of the visit at which the meeting begins.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from holoscope.findings import Attacks, Scored
from holoscope.meetings.context import LONGEST_GAP
from holoscope.meetings.meetings import MEETING_CHANCE
from holoscope.numerics.arrays import Floats, Ints, Keys
from holoscope.numerics.components import roots_of
from holoscope.numerics.index import ABSENT
from holoscope.numerics.ragged import Ragged, counts_in, offsets_of, ranges, spans
from holoscope.numerics.sorting import distinct
from holoscope.watch.watch_list import GroupIndex, among_sorted
from holoscope.window.histories import MemberRows, activity_of, histories_of
from holoscope.window.scan import FEWEST_VISITORS
from holoscope.window.shards import Shards
from holoscope.window.snapshot import Window


class _Members(NamedTuple):
    """The watched accounts that have a visit, by key. One comes once for each of its groups.

    Attributes:
        share, cost, since: Its group's p, the last term of the evidence, and `Watched.since`.
    """

    keys: Keys
    groups: Ints
    share: Floats
    cost: Floats
    since: Floats


class _Visits(NamedTuple):
    """The members' visits, by group, then by object and then by time.

    Attributes:
        members: Positions in `_Members`.
        steps: Everybody's visits from the visit before to this one, the k of the formula.
    """

    objects: Keys
    members: Ints
    times: Floats
    steps: Floats


def watched_rings(shards: Shards, visits: int, index: GroupIndex) -> Iterator[Scored]:
    """Yield a ring, of any score, for each set of meetings that their members connect.

    `visits` is the number of all visits in the window. All groups are examined together, and an
    account without a visit costs no time.
    """
    members = _members(shards, visits, index)
    everyone, firsts = np.unique(members.keys, return_index=True)
    objects = distinct(*shards.ask(_objects_with_several, everyone)) if len(everyone) else everyone
    if len(objects) == 0:
        return
    histories = histories_of(shards, objects)
    is_visit, all_times = histories.rows["visit"], histories.rows["time"]
    rows, accounts = MemberRows(histories, everyone).anywhere(everyone)
    rows, accounts = rows[is_visit[rows]], accounts[is_visit[rows]]
    offsets, who = ranges(np.append(firsts, len(members.keys)), accounts)
    order = np.argsort(members.groups[who], kind="stable")
    rows, who = np.repeat(rows, np.diff(offsets))[order], who[order]
    items, times = histories.offsets.searchsorted(rows, "right") - 1, all_times[rows]
    visit_times = Ragged(histories.offsets, all_times).where(is_visit)
    steps = _steps(visit_times, members.groups[who], items, times)
    yield from _rings(_Visits(objects[items], who, times, steps), members)


def _members(shards: Shards, visits: int, index: GroupIndex) -> _Members:
    """Return the members of the groups that could meet: enough have a visit, and p is small."""
    present = distinct(*shards.ask(_present, index.keys))
    offsets, places = spans(*(index.keys.searchsorted(present, side) for side in ("left", "right")))
    groups, activity = (
        index.groups[places],
        np.repeat(activity_of(shards, present), np.diff(offsets)),
    )
    own_visits, sizes = np.bincount(groups, activity)[groups], index.sizes[groups]
    # Each account counts for one more visit, since any that is dormant could have come too.
    share = (own_visits + sizes) / (visits + sizes)
    cost = np.log(own_visits * len(index.sizes))
    kept = (np.bincount(groups)[groups] >= FEWEST_VISITORS) & (share <= MEETING_CHANCE)
    columns = index.keys[places], groups, share, cost, index.since[groups]
    return _Members._make(column[kept] for column in columns)


def _present(window: Window, watched: Keys) -> Keys:
    """Return those of the sorted accounts that have a visit in one shard."""
    users = window.users
    if len(watched) < len(users):  # Go through the shorter list.
        slots = users.slots(watched)
        slots = slots[slots != ABSENT]
    else:
        slots = users.by_key[among_sorted(users.keys[users.by_key], watched)]
    keys: Keys = users.keys[slots[window.activity[slots] > 0]]
    return keys


def _objects_with_several(window: Window, users: Keys) -> Keys:
    """Return the objects of one shard on which `users` made enough visits for a meeting."""
    offsets, rows = window.edges
    watched = (window.positions(users) >= 0)[rows["user"]] & rows["visit"]
    keys: Keys = window.objects.keys[counts_in(offsets, watched) >= FEWEST_VISITORS]
    return keys


def _steps(all_times: Ragged, groups: Ints, items: Ints, times: Floats) -> Floats:
    """Return everybody's visits from each of a group's to its next, or infinity if too far apart.

    The order of visits with one time is unknown, so members who share a time share its visits.
    """
    steps = np.full(len(items), np.inf)
    goes_on = (np.diff(groups) == 0) & (np.diff(items) == 0)
    later = np.flatnonzero(goes_on & (np.diff(times) <= LONGEST_GAP)) + 1
    runs = np.append(0, np.cumsum(~goes_on))  # One for each group on each object.
    own_times = Ragged(offsets_of(np.bincount(runs)), times)
    everybody, members = (
        np.diff(ragged.within(rows[later], times[later - 1], times[later]), axis=0)[0]
        for ragged, rows in ((all_times, items), (own_times, runs))
    )
    steps[later] = (everybody - 1) / (members - 1)
    return steps


def _rings(own: _Visits, members: _Members) -> Iterator[Scored]:
    """Cut the visits into meetings, and join those of one group that have a member in common."""
    chances, size = np.minimum(members.share[own.members] * own.steps, 1), len(members.keys)
    begins = chances > MEETING_CHANCE
    firsts, meetings = np.flatnonzero(begins), np.cumsum(begins) - 1
    sizes, count = np.diff(firsts, append=len(begins)), len(firsts)
    gains = np.bincount(meetings, np.where(begins, 0, chances - 1 - np.log(chances)), count)
    people = np.bincount(distinct(meetings * size + own.members) // size, None, count)
    attacks = Attacks(own.objects[firsts], own.times[firsts], own.times[firsts + sizes - 1])
    first_members = own.members[firsts]
    evidence = gains - members.cost[first_members]
    is_new = attacks.ends > members.since[first_members]
    kept = (evidence > 0) & (people >= FEWEST_VISITORS) & is_new

    hits, chosen = np.flatnonzero(kept[meetings]), np.flatnonzero(kept)
    roots = roots_of(np.column_stack([first_members[meetings[hits]], own.members[hits]]), size)
    log_odds = np.bincount(own.members[hits], (gains / sizes)[meetings[hits]], size)
    met, meeting_roots = distinct(own.members[hits]), roots[first_members[chosen]]
    for root in distinct(meeting_roots).tolist():
        own_meetings, accounts = chosen[meeting_roots == root], met[roots[met] == root]
        score = float(np.sum(evidence[own_meetings])) / math.log(10)
        scores = log_odds[accounts] / math.log(10)
        yield Scored(("watched",), score, members.keys[accounts], scores, attacks.at(own_meetings))
