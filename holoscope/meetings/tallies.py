"""Weighs each member's visits: does the group explain them better than chance does?

In a group of g, a member joins a meeting of h with the chance (h - 1) / g. By the null model, a
user with m of the log's N visits joins a meeting of n visits with the chance 1 - exp(-m n / N). So

    gain of a hit            = log( ((h - 1) / g) / (1 - exp(-expected)) ),  expected = m n / N
    gain of a missed meeting = log( 1 - h / (g + 1) )

A member's own sum, by which it is kept or shaved off, has these in full. In the group's sum the
first member of a meeting gains nothing, and a missed meeting counts half.

The hits of one session are not independent: users who are active together see the same things. So
after a session's first hit, `expected` is at least the user's visits in the session times the
share of all visits that the object had then.

On each object, N and the traffic count by its community's share, which is 1 in most logs.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from holoscope.meetings.context import SESSION_VISITS, Context
from holoscope.meetings.meetings import UNMET, meetings_of
from holoscope.meetings.recurrence import CLOSE_GAP
from holoscope.numerics.arrays import Floats, Ints, Records, Slots
from holoscope.numerics.kernels import kernel
from holoscope.numerics.ragged import Ragged, offsets_of
from holoscope.numerics.sorting import ascending
from holoscope.numerics.threads import over_objects
from holoscope.window.edges import VISIT_GAP

TIGHT = 0.01
"""A meeting is tight if its members come so close together with less than this chance."""

TALLY = np.dtype(
    [
        ("own", np.float64),  # the member's gains, given the others
        ("joint", np.float64),  # its part in the group's: the first in a meeting gains nothing
        ("hits", np.float64),
        ("unmet", np.float64),  # its visits that are neither hits nor spare
        ("crowding", np.float64),  # the bystanders' share of its meetings, summed over its hits
        ("tightness", np.float64),  # log(TIGHT / chance), summed over its hits on new occasions
        ("taste", np.float64),  # as crowding, each times the share of the members who stayed away
    ]
)


class Tallies(NamedTuple):
    """A TALLY for each member, and a row of MEETING records for each group."""

    members: Records
    meetings: Ragged


class LinkedVisits(NamedTuple):
    """The visits of the users who have links, in the order of their places.

    Attributes:
        by_time: For each user, its visits' positions here, in time order.
        ticks: The tick of each of those entries.
    """

    places: Slots
    users: Slots
    by_time: Ragged
    ticks: Slots


def linked_visits(context: Context, linked: Ints) -> LinkedVisits:
    """Return the visits of the `linked` users. Sorted once, they serve every tally."""
    visits = context.visits
    places = ascending(context.by_user.selected(linked).entries, len(visits.users))
    users, ticks = visits.users[places], visits.ticks[places]
    order = np.lexsort((visits.object_ranks[visits.objects[places]], ticks)).astype(np.int32)
    by_time = Ragged.grouping(users[order], len(visits.activity), order)
    return LinkedVisits(places, users, by_time, ticks[by_time.entries])


def tallies_of(context: Context, linked: LinkedVisits, groups: Ragged) -> Tallies:
    """Tally groups that share no users."""

    def tally(first: int, stop: int) -> Tallies:
        return _tallied(context, linked, groups.selected(np.arange(first, stop)))

    visits = offsets_of(context.visits.activity[groups.entries])[groups.offsets]
    members, meetings = zip(*over_objects(tally, visits, each=1), strict=True)
    return Tallies(np.concatenate(members), Ragged.joined(meetings))


def _tallied(context: Context, linked: LinkedVisits, groups: Ragged) -> Tallies:
    sizes = np.diff(groups.offsets)
    labels = np.empty(len(context.visits.activity), np.int32)
    labels[groups.entries] = np.arange(len(sizes)).repeat(sizes)
    visits = ascending(linked.by_time.selected(groups.entries).entries, len(linked.places))
    offsets, visits = Ragged.grouping(labels[linked.users[visits]], len(sizes), visits)
    joined = np.empty(len(linked.places), np.int32)
    meetings, joined[visits] = meetings_of(context, offsets, linked.places[visits])
    members = np.zeros(len(groups.entries), TALLY)
    members["unmet"] = context.visits.activity[groups.entries]
    _weigh(context, linked, groups, joined, meetings, members)
    return Tallies(members, meetings)


@kernel
def _weigh(
    context: Context,
    linked: LinkedVisits,
    groups: Ragged,
    joined: Slots,
    meetings: Ragged,
    out: Records,
) -> None:
    for group in range(len(groups.offsets) - 1):
        size, all_missed = groups.offsets[group + 1] - groups.offsets[group], 0.0
        for number in range(meetings.offsets[group], meetings.offsets[group + 1]):
            all_missed += math.log(1 - meetings.entries[number]["members"] / (size + 1))
        for member in range(groups.offsets[group], groups.offsets[group + 1]):
            tally, user = out[member], groups.entries[member]
            first, stop = linked.by_time.offsets[user], linked.by_time.offsets[user + 1]
            tally["own"], tally["joint"] = all_missed, all_missed / 2
            numbers = joined[linked.by_time.entries[first:stop]]
            _add_hits(
                context.passed,
                context.ticks_per_second,
                size,
                linked.ticks[first:stop],
                numbers,
                meetings.entries,
                tally,
            )


@kernel
def _add_hits(
    passed: Floats,
    ticks_per_second: float,
    size: int,
    ticks: Slots,
    numbers: Slots,
    meetings: Records,
    tally: np.void,
) -> None:
    """Go through one member's visits in time order. `numbers` has the meeting of each.

    `ticks[low:high]` are the visits in the session of a hit.
    """
    visits, total = tally["unmet"], passed[len(passed) - 1]
    low, high, last_tick, last_reach = 0, 0, 0, SESSION_VISITS
    for visit, number in enumerate(numbers):
        tally["unmet"] -= number != UNMET
        if number < 0:
            continue
        meeting, tick = meetings[number], ticks[visit]
        members, community = meeting["members"], meeting["community"]
        expected = visits * meeting["visits"] / (total * community)
        reach = SESSION_VISITS / community
        soon = (
            tick - last_tick <= VISIT_GAP * ticks_per_second + 1
            and passed[tick] - passed[last_tick + 1] < reach
        )
        if tally["hits"] and len(passed) > 2 and soon:
            if reach != last_reach:
                low, high, last_reach = visit, visit, reach
                while low and passed[ticks[low - 1] + 1] >= passed[tick] - reach:
                    low -= 1
            while passed[ticks[low] + 1] < passed[tick] - reach:
                low += 1
            while high < len(ticks) and passed[ticks[high]] <= passed[tick + 1] + reach:
                high += 1
            expected = max(expected, (high - low) * meeting["share"] / community)
        if tally["hits"] and tick - last_tick > CLOSE_GAP * ticks_per_second:
            tally["tightness"] += max(0.0, math.log(TIGHT / meeting["chance"]))
        last_tick = tick
        gain = math.log((members - 1) / size / -math.expm1(-expected))
        missed, crowding = math.log(1 - members / (size + 1)), 1 - members / meeting["visits"]
        tally["own"] += gain - missed
        tally["joint"] += gain * (members - 1) / members - missed / 2
        tally["hits"] += 1
        tally["crowding"] += crowding
        tally["taste"] += crowding * (1 - members / size)
