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

Each shard finds some groups' meetings on its own objects, and sends them to the one shard that
weighs those groups.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from holoscope.meetings.context import LONGEST_GAP, SESSION_VISITS, Context
from holoscope.meetings.meetings import UNMET, meetings_of
from holoscope.meetings.recurrence import CLOSE_GAP
from holoscope.meetings.score import scores_of
from holoscope.numerics.arrays import Floats, Ints, Records, Slots
from holoscope.numerics.kernels import kernel
from holoscope.numerics.ragged import Ragged, offsets_of
from holoscope.numerics.sorting import ascending
from holoscope.window.edges import VISIT_GAP
from holoscope.window.exchanges import slices_for
from holoscope.window.shards import Sharded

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


_VISIT = np.dtype(
    [
        ("moment", np.int64),  # its tick in the high half of the bits, and its object's rank
        ("meeting", np.int64),  # its number, or UNMET, or SPARE
    ]
)


class Tallies(NamedTuple):
    """A TALLY for each member. For each group, its score and a row of MEETING records.

    The scores are natural logarithms. The meetings are by object key and then by time.
    """

    members: Records
    scores: Floats
    meetings: Ragged


class PairedVisits(NamedTuple):
    """One shard's visits of the users who are in pairs, in the order of their places.

    Attributes:
        by_time: For each user, its visits' positions here, in time order.
        moments: For each of those entries, the `moment` of a _VISIT.
    """

    context: Context
    places: Slots
    users: Slots
    by_time: Ragged
    moments: Ints


class _Met(NamedTuple):
    """A row of MEETING records for each group, and one of _VISIT records for each member."""

    meetings: Ragged
    visits: Ragged


def paired_visits(context: Context, paired: Slots) -> PairedVisits:
    """Return the visits of the `paired` users. Sorted once, they serve every tally."""
    visits = context.visits
    places = ascending(context.by_user.selected(paired.astype(np.int64)).entries, len(visits.users))
    users, ranks = visits.users[places], visits.object_ranks[visits.objects[places]]
    ticks = visits.ticks[places].astype(np.int64) << 32
    # numpy sorts far faster than it ranks. So the positions in the order of the ranks are sorted
    # along with the ticks, in the low half of their bits.
    by_rank = Ragged.grouping(ranks, ranks.max(initial=0) + 1).entries
    order = by_rank[np.sort(ticks[by_rank] | np.arange(len(places))) & 0xFFFFFFFF]
    by_time = Ragged.grouping(users[order], len(visits.activity), order)
    return PairedVisits(context, places, users, by_time, (ticks | ranks)[by_time.entries])


def tallies_of(
    shards: Sharded[PairedVisits],
    activity: Slots,
    groups: Ragged,
    *,
    least_score: float = -math.inf,
    longest_gap: float = LONGEST_GAP,
) -> Tallies:
    """Tally one or more groups that share no users.

    Args:
        least_score: A group that scores less comes back without its meetings.
        longest_gap: Seconds. Members who come further apart do not meet.
    """
    visits = np.add.reduceat(activity[groups.entries], groups.offsets[:-1])
    items = [groups.sliced(rows) for rows in slices_for(shards, visits, at_once=True)]
    found = shards.exchange(partial(_met, longest_gap), partial(_tallied, least_score), items)
    members, scores, meetings = zip(*found, strict=True)
    return Tallies(np.concatenate(members), np.concatenate(scores), Ragged.joined(meetings))


def _met(longest_gap: float, shard: PairedVisits, groups: Ragged) -> _Met:
    sizes, context = np.diff(groups.offsets), shard.context.within(longest_gap)
    labels = np.empty(len(context.visits.activity), np.int32)
    labels[groups.entries] = np.arange(len(sizes)).repeat(sizes)
    by_member = shard.by_time.selected(groups.entries)
    own = ascending(by_member.entries, len(shard.places))
    offsets, own = Ragged.grouping(labels[shard.users[own]], len(sizes), own)
    joined = np.empty(len(shard.places), np.int32)
    meetings, joined[own] = meetings_of(context, offsets, shard.places[own])
    visits = np.empty(len(own), _VISIT)
    visits["moment"] = Ragged(shard.by_time.offsets, shard.moments).selected(groups.entries).entries
    visits["meeting"] = joined[by_member.entries]
    return _Met(meetings, Ragged(by_member.offsets, visits))


def _joined(parts: list[_Met]) -> _Met:
    """Return what one shard would have found, had it held the objects of all."""
    if len(parts) == 1:
        return parts[0]
    # Number the meetings part after part, put them in order, and then look up the new numbers.
    firsts = offsets_of(np.array([len(part.meetings.entries) for part in parts]))
    numbered, all_visits = [], []
    for first, (meetings, visits) in zip(firsts[:-1], parts, strict=True):
        numbered.append(meetings._replace(entries=first + np.arange(len(meetings.entries))))
        all_visits.append(visits._replace(entries=visits.entries.copy()))
        numbers = all_visits[-1].entries["meeting"]
        numbers[numbers >= 0] += first
    meetings, visits = Ragged.zipped([part.meetings for part in parts]), Ragged.zipped(all_visits)
    order, new_numbers = (
        meetings.order_by(meetings.entries["object"]),
        np.empty(firsts[-1], np.int64),
    )
    new_numbers[Ragged.zipped(numbered).entries[order]] = np.arange(len(order))
    in_order = visits.entries[visits.order_by(visits.entries["moment"])]
    hits = in_order["meeting"] >= 0
    in_order["meeting"][hits] = new_numbers[in_order["meeting"][hits]]
    return _Met(
        meetings._replace(entries=meetings.entries[order]), visits._replace(entries=in_order)
    )


def _tallied(least_score: float, shard: PairedVisits, groups: Ragged, parts: list[_Met]) -> Tallies:
    context, (meetings, visits) = shard.context, _joined(parts)
    members, activity = np.zeros(len(groups.entries), TALLY), context.visits.activity
    members["unmet"] = activity[groups.entries]
    _weigh(context, groups.offsets, meetings, visits, members)
    scores = scores_of(members, groups.offsets, len(activity), has_times=context.has_times)
    wanted = (scores >= least_score).repeat(np.diff(meetings.offsets))
    return Tallies(members, scores, meetings.where(wanted))


@kernel
def _weigh(context: Context, offsets: Ints, meetings: Ragged, visits: Ragged, out: Records) -> None:
    """Fill a TALLY for each member. Group i has the members from `offsets[i]` on."""
    (member_offsets, entries), records = visits, meetings.entries
    visits_before = context.visits_before
    for group in range(len(offsets) - 1):
        size, all_missed = offsets[group + 1] - offsets[group], 0.0
        for number in range(meetings.offsets[group], meetings.offsets[group + 1]):
            all_missed += math.log(1 - records[number]["members"] / (size + 1))
        for member in range(offsets[group], offsets[group + 1]):
            tally, own = out[member], entries[member_offsets[member] : member_offsets[member + 1]]
            tally["own"], tally["joint"] = all_missed, all_missed / 2
            _add_hits(visits_before, context.ticks_per_second, size, own, records, tally)


@kernel
def _tick(visit: np.void) -> int:
    return int(visit["moment"] >> 32)


@kernel
def _add_hits(
    visits_before: Floats,
    ticks_per_second: float,
    size: int,
    own: Records,
    meetings: Records,
    tally: np.void,
) -> None:
    """Go through one member's `own` _VISIT records, in time order.

    `own[low:high]` are the visits in the session of a hit.
    """
    visits, total = tally["unmet"], visits_before[len(visits_before) - 1]
    low, high, last_tick, last_reach = 0, 0, 0, SESSION_VISITS
    for visit in range(len(own)):
        number = own[visit]["meeting"]
        tally["unmet"] -= number != UNMET
        if number < 0:
            continue
        meeting, tick = meetings[number], _tick(own[visit])
        members, community = meeting["members"], meeting["community"]
        expected = visits * meeting["visits"] / (total * community)
        reach = SESSION_VISITS / community
        soon = (
            tick - last_tick <= VISIT_GAP * ticks_per_second + 1
            and visits_before[tick] - visits_before[last_tick + 1] < reach
        )
        if tally["hits"] and len(visits_before) > 2 and soon:
            opens, closes = visits_before[tick] - reach, visits_before[tick + 1] + reach
            if reach != last_reach:
                low, high, last_reach = visit, visit, reach
                while low and visits_before[_tick(own[low - 1]) + 1] >= opens:
                    low -= 1
            while visits_before[_tick(own[low]) + 1] < opens:
                low += 1
            while high < len(own) and visits_before[_tick(own[high])] <= closes:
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
