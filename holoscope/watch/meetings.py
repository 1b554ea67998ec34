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
from holoscope.numerics.ragged import Ragged, counts_in, offsets_of, spans
from holoscope.numerics.sorting import distinct
from holoscope.watch.watch_list import GroupIndex, among_sorted
from holoscope.window.histories import MemberRows, activity_of, histories_of
from holoscope.window.scan import FEWEST_VISITORS
from holoscope.window.shards import Shards
from holoscope.window.snapshot import Window


class _Visits(NamedTuple):
    """A group's visits, by object and then by time.

    Attributes:
        members: Positions in the group.
        steps: Everybody's visits from the visit before to this one, the k of the formula.
    """

    objects: Keys
    members: Ints
    times: Floats
    steps: Floats


def watched_rings(shards: Shards, visits: int, index: GroupIndex) -> Iterator[Scored]:
    """Yield a ring, of any score, for each set of meetings that their members connect.

    `visits` is the number of all visits in the window. Only the accounts that have one cost time.
    """
    everyone = distinct(*shards.ask(_present, index.keys))
    objects = distinct(*shards.ask(_objects_with_several, everyone))
    if len(objects) == 0:
        return
    activity, histories = activity_of(shards, everyone), histories_of(shards, objects)
    member_rows, is_visit = MemberRows(histories, everyone), histories.rows["visit"]
    all_times = Ragged(histories.offsets, histories.rows["time"]).where(is_visit)

    def visits_of(keys: Keys) -> tuple[Ints, Ints, Floats]:
        """Return each visit's object, its account's position in `keys`, and its time."""
        rows, who = member_rows.anywhere(keys)
        rows, who = rows[is_visit[rows]], who[is_visit[rows]]
        return histories.offsets.searchsorted(rows, "right") - 1, who, histories.rows["time"][rows]

    offsets, places = spans(
        *(index.keys.searchsorted(everyone, side) for side in ("left", "right"))
    )
    groups_of = Ragged(offsets, index.groups[places].astype(np.int32))
    members = groups_of.transposed(len(index.sizes))
    for group in _may_have_met(groups_of, *visits_of(everyone), index.since).tolist():
        present, size = members.row(group), index.sizes[group]
        keys, own_visits = everyone[present], activity[present].sum()
        items, who, times = visits_of(keys)
        own = _Visits(objects[items], who, times, _steps(all_times, items, times))
        # Each account counts for one more visit, since any that is dormant could have come too.
        share = (own_visits + size) / (visits + size)
        cost = math.log(own_visits * len(index.sizes))
        yield from _rings(own, keys, share, cost, index.since[group])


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


def _may_have_met(groups_of: Ragged, items: Ints, who: Ints, times: Floats, since: Floats) -> Ints:
    """Return the groups with enough visits to one object for a meeting, the last after `since`.

    The visits are by object and then by time. `groups_of` has a row for each value of `who`.
    """
    offsets, groups = groups_of.selected(who)
    order = np.argsort(groups, kind="stable")
    visits, groups = np.repeat(np.arange(len(who)), np.diff(offsets))[order], groups[order]
    first, last = slice(1 - FEWEST_VISITORS), slice(FEWEST_VISITORS - 1, None)
    together = (groups[first] == groups[last]) & (items[visits[first]] == items[visits[last]])
    chosen: Ints = groups[last][together & (times[visits[last]] > since[groups[last]])]
    return distinct(chosen)


def _objects_with_several(window: Window, users: Keys) -> Keys:
    """Return the objects of one shard on which `users` made enough visits for a meeting."""
    offsets, rows = window.edges
    watched = (window.positions(users) >= 0)[rows["user"]] & rows["visit"]
    keys: Keys = window.objects.keys[counts_in(offsets, watched) >= FEWEST_VISITORS]
    return keys


def _steps(all_times: Ragged, items: Ints, times: Floats) -> Floats:
    """Return everybody's visits from each of a group's to its next, or infinity if too far apart.

    The order of visits with one time is unknown, so members who share a time share its visits.
    """
    steps = np.full(len(items), np.inf)
    later = np.flatnonzero((np.diff(items) == 0) & (np.diff(times) <= LONGEST_GAP)) + 1
    own_times = Ragged(offsets_of(np.bincount(items)), times)
    everybody, members = (
        np.diff(ragged.within(items[later], times[later - 1], times[later]), axis=0)[0]
        for ragged in (all_times, own_times)
    )
    steps[later] = (everybody - 1) / (members - 1)
    return steps


def _rings(own: _Visits, keys: Keys, share: float, cost: float, since: float) -> Iterator[Scored]:
    """Cut a group's visits into meetings, and join those that have a member in common."""
    chances = np.minimum(share * own.steps, 1)
    begins = chances > MEETING_CHANCE
    firsts, meetings = np.flatnonzero(begins), np.cumsum(begins) - 1
    sizes, count = np.diff(firsts, append=len(begins)), len(firsts)
    gains = np.bincount(meetings, np.where(begins, 0, chances - 1 - np.log(chances)), count)
    people = np.bincount(distinct(meetings * len(keys) + own.members) // len(keys), None, count)
    attacks = Attacks(own.objects[firsts], own.times[firsts], own.times[firsts + sizes - 1])
    kept = (gains > cost) & (people >= FEWEST_VISITORS) & (attacks.ends > since)

    hits = np.flatnonzero(kept[meetings])
    first_members = own.members[firsts]
    roots = roots_of(np.column_stack([first_members[meetings[hits]], own.members[hits]]), len(keys))
    log_odds = np.bincount(own.members[hits], (gains / sizes)[meetings[hits]], len(keys))
    for root in distinct(roots[first_members[kept]]).tolist():
        chosen, members = kept & (roots[first_members] == root), roots == root
        score = float(np.sum(gains[chosen] - cost)) / math.log(10)
        scores = log_odds[members] / math.log(10)
        yield Scored(("watched",), score, keys[members], scores, attacks.at(chosen))
