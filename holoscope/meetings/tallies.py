"""Weighs each member's visits: does the group explain them better than chance does?

In a group of g, a member joins a meeting of h with the chance (h - 1) / g. By the null model, a
user with m of the log's N visits joins a meeting of n visits with the chance 1 - exp(-m n / N). So

    gain of a hit            = log( ((h - 1) / g) / (1 - exp(-expected)) ),  expected = m n / N
    gain of a missed meeting = log( 1 - h / (g + 1) )

A member's own sum, by which it is kept or shaved off, has these in full. In the group's sum the
first member of a meeting gains nothing, and a missed meeting counts half.

The hits of one sitting are not independent: users who are active together see the same things. So
after a sitting's first hit, `expected` is at least the user's visits in the sitting times the
share of all visits that the object had then.

On each object, N and the traffic count by its portion, which is 1 unless there are several publics.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from holoscope.meetings.encounters import UNMET, Stage, meetings_of
from holoscope.numerics.arrays import Floats, Ints, Records, Slots
from holoscope.numerics.kernels import kernel, prefetch
from holoscope.numerics.ragged import Ragged, offsets_of
from holoscope.numerics.sorting import ascending
from holoscope.numerics.threads import over_objects
from holoscope.window.edges import VISIT_GAP

SITTING = 5_000.0
"""A user's visits belong to one sitting while fewer of the platform's than this lie between, and
no more than VISIT_GAP. Without the second limit, weeks on a small platform would be one sitting."""

OCCASION = 3_600.0
"""Seconds after a member's last hit from which the next one is a new occasion."""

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
    ]
)


class Tallies(NamedTuple):
    """A TALLY for each member, and a row of MEETING records for each group."""

    members: Records
    meetings: Ragged


class Cast(NamedTuple):
    """The visits of the users who have links, in the order of their places.

    Attributes:
        by_time: For each user of the stage, its visits' positions here, in time order.
        ticks: The tick of each of those entries.
    """

    places: Slots
    users: Slots
    by_time: Ragged
    ticks: Slots


def cast_of(stage: Stage, linked: Ints) -> Cast:
    """Return the visits of the `linked` users. Sorted once, they serve every tally."""
    places = ascending(stage.by_user.selected(linked).entries, len(stage.lineups.users))
    users = stage.lineups.numbers(stage.users)[stage.lineups.users[places]]
    ticks = stage.lineups.ticks[places]
    order = Ragged.grouping(ticks, len(stage.passed)).entries
    by_time = Ragged.grouping(users[order], len(stage.users), order)
    return Cast(places, users, by_time, ticks[by_time.entries])


def tallies_of(stage: Stage, cast: Cast, groups: Ragged) -> Tallies:
    """Tally groups that share no users."""
    visits = offsets_of(stage.activity[groups.entries])[groups.offsets]

    def tally(first: int, stop: int) -> Tallies:
        return _tallied(stage, cast, groups.selected(np.arange(first, stop)))

    parts = over_objects(tally, visits, each=1)
    members, meetings = zip(*parts, strict=True)
    return Tallies(np.concatenate(members), Ragged.joined(meetings))


def _tallied(stage: Stage, cast: Cast, groups: Ragged) -> Tallies:
    sizes = np.diff(groups.offsets)
    labels = np.full(len(stage.users), -1, np.int32)
    labels[groups.entries] = np.arange(len(sizes)).repeat(sizes)
    visits = ascending(cast.by_time.selected(groups.entries).entries, len(cast.places))
    offsets, visits = Ragged.grouping(labels[cast.users[visits]], len(sizes), visits)
    joined = np.empty(len(cast.places), np.int32)
    meetings, joined[visits] = meetings_of(stage, offsets, cast.places[visits], cast.users[visits])
    members = np.zeros(len(groups.entries), TALLY)
    _weigh(stage, cast, groups, joined, meetings, members)
    return Tallies(members, meetings)


@kernel
def in_one_sitting(stage: Stage, one: int, other: int, reach: float) -> bool:
    """Tell whether two ticks are within `reach` visits. Without times there are no sittings."""
    early, late, passed = min(one, other), max(one, other), stage.passed
    soon = late - early <= VISIT_GAP * stage.ticks_per_second + 1
    return bool(len(passed) > 2 and soon and passed[late] - passed[early + 1] < reach)


@kernel
def _weigh(
    stage: Stage, cast: Cast, groups: Ragged, joined: Slots, meetings: Ragged, out: Records
) -> None:
    for group in range(len(groups.offsets) - 1):
        size, all_missed = groups.offsets[group + 1] - groups.offsets[group], 0.0
        for number in range(meetings.offsets[group], meetings.offsets[group + 1]):
            all_missed += math.log(1 - meetings.entries[number]["members"] / (size + 1))
        for member in range(groups.offsets[group], groups.offsets[group + 1]):
            tally, user = out[member], groups.entries[member]
            first, stop = cast.by_time.offsets[user], cast.by_time.offsets[user + 1]
            tally["own"], tally["joint"] = all_missed, all_missed / 2
            tally["unmet"] = stage.activity[user]
            visits = cast.by_time.entries[first:stop]
            for visit in visits:
                prefetch(joined, visit)
            _add_hits(stage, size, cast.ticks[first:stop], visits, joined, meetings.entries, tally)


@kernel
def _add_hits(
    stage: Stage,
    size: int,
    ticks: Slots,
    own: Slots,
    joined: Slots,
    meetings: Records,
    tally: np.void,
) -> None:
    """Go through one member's `own` visits in time order."""
    passed = stage.passed
    visits, total = tally["unmet"], passed[len(passed) - 1]
    low = high = last_tick = 0
    for visit in range(len(ticks)):
        number = joined[own[visit]]
        tally["unmet"] -= number != UNMET
        if number < 0:
            continue
        meeting = meetings[number]
        opens, closes = passed[ticks[visit]], passed[ticks[visit] + 1]
        members, portion = meeting["members"], meeting["portion"]
        expected, reach = visits * meeting["visits"] / (total * portion), SITTING / portion
        if tally["hits"] and in_one_sitting(stage, last_tick, ticks[visit], reach):
            low, high = _moved(passed, ticks, low, high, opens - reach, closes + reach)
            expected = max(expected, (high - low) * meeting["share"] / portion)
        if tally["hits"] and ticks[visit] - last_tick > OCCASION * stage.ticks_per_second:
            tally["tightness"] += max(0.0, math.log(TIGHT / meeting["chance"]))
        last_tick = ticks[visit]
        gain = math.log((members - 1) / size / -math.expm1(-expected))
        missed = math.log(1 - members / (size + 1))
        tally["own"] += gain - missed
        tally["joint"] += gain * (members - 1) / members - missed / 2
        tally["hits"] += 1
        tally["crowding"] += 1 - members / meeting["visits"]


@kernel
def _moved(
    passed: Floats, ticks: Slots, low: int, high: int, opens: float, closes: float
) -> tuple[int, int]:
    """Move `ticks[low:high]` to those that touch the traffic from `opens` to `closes`."""
    while low > 0 and passed[ticks[low - 1] + 1] >= opens:
        low -= 1
    while passed[ticks[low] + 1] < opens:
        low += 1
    while high > 0 and passed[ticks[high - 1]] > closes:
        high -= 1
    while high < len(ticks) and passed[ticks[high]] <= closes:
        high += 1
    return low, high
