"""Finds where the members of each group met.

Members meet when they come to an object closer together than its bystanders would. For h visits of
members and b of bystanders, two members in a row lie within g of the platform's N visits with

    chance = g * h * max(share / (b + 1), 1 / N)

`share` is the bystanders' visits to the object for each visit anywhere, around that time. The first
term is the chance if members came when bystanders do, as fans of a launch would. The second is the
chance if they came whenever the platform is busy.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from holoscope.meetings.lineups import Lineups, visits_between
from holoscope.numerics.arrays import Floats, Ints, Slots
from holoscope.numerics.kernels import AHEAD, kernel, prefetch
from holoscope.numerics.ragged import Ragged
from holoscope.window.histogram import DAY

CLOSE = 0.2
"""Two members in a row meet if the chance is at most this."""

LONGEST_GAP = 3 * DAY
"""Seconds. However idle the platform is, members who come further apart than this do not meet."""

NEAREST_BYSTANDERS = 16
"""`share` is measured on this many. With under a quarter of them, it is spread over the window."""

UNMET, SPARE = -1, -2
"""In place of a meeting's number. A visit is spare if its user has a hit on the same object: every
further meeting there is spare, and so is one other visit, such as a look beforehand."""

MEETING = np.dtype(
    [
        ("first", np.int64),  # the places of its first and its last member
        ("last", np.int64),
        ("members", np.int64),
        ("visits", np.float64),  # the members', and the bystanders' in it and just around it
        ("share", np.float64),  # the highest in it
        ("chance", np.float64),  # the geometric mean over its gaps
        ("portion", np.float64),  # its object's
    ]
)


class Stage(NamedTuple):
    """The lineups, the users who are in a proposed pair, and the traffic in visits.

    From here on, a user's number is its position in `users`.

    Attributes:
        users: Their numbers in the lineups, in order.
        activity: For each of them, the number of visits, to any object.
        by_user: The places of each, in order.
        passed: For each tick, the platform's visits before it. The last entry is N. Without times
            there is one tick.
        portions: As `publics.portions_of` returns them.
    """

    lineups: Lineups
    users: Ints
    activity: Ints
    by_user: Ragged
    passed: Floats
    ticks_per_second: float
    portions: Floats


class _Room(NamedTuple):
    """For each user, the last meeting and the last object that it was seen in."""

    meetings: Slots
    objects: Slots


def meetings_of(stage: Stage, offsets: Ints, places: Slots, owners: Slots) -> tuple[Ragged, Slots]:
    """Return a row of MEETING records for each group, and for each visit its meeting's number.

    Group i made the visits `places[offsets[i]:offsets[i + 1]]`, which are in order. `owners` gives
    the user that made each.
    """
    meetings = Ragged(np.zeros(len(offsets), np.int64), np.empty(len(places) // 2, MEETING))
    joined = np.full(len(places), UNMET, np.int32)
    room = _Room(*np.full((2, len(stage.users)), -1, np.int32))
    _find(stage, offsets, places, owners, room, joined, meetings)
    return meetings._replace(entries=meetings.entries[: meetings.offsets[-1]]), joined


@kernel
def portion_of(stage: Stage, item: int) -> float:
    return float(stage.portions[item]) if len(stage.portions) else 1.0


@kernel
def _find(
    stage: Stage,
    offsets: Ints,
    places: Slots,
    owners: Slots,
    room: _Room,
    joined: Slots,
    meetings: Ragged,
) -> None:
    objects, count = stage.lineups.objects, 0
    for group in range(len(offsets) - 1):
        first = offsets[group]
        while first < offsets[group + 1]:
            item, stop = objects[places[first]], first
            while stop < offsets[group + 1] and objects[places[stop]] == item:
                soon = places[min(stop + AHEAD, len(places) - 1)]
                prefetch(objects, soon)
                prefetch(stage.lineups.ticks, soon - NEAREST_BYSTANDERS // 2)
                prefetch(stage.lineups.ticks, soon + NEAREST_BYSTANDERS // 2)
                stop += 1
            low = first
            while low < stop - 1:
                meeting = meetings.entries[count]
                high = first + _chain(stage, places[first:stop], low - first, meeting)
                members = 0
                for visit in range(low, high):
                    members += room.meetings[owners[visit]] != low
                    room.meetings[owners[visit]] = low
                if members > 1:
                    for visit in range(low, high):
                        joined[visit] = SPARE if room.objects[owners[visit]] == item else count
                        room.objects[owners[visit]] = item
                    _size_up(stage.lineups, meeting, members, high - low, stop - first)
                    meeting["portion"] = portion_of(stage, item)
                    count += 1
                low = high
            for visit in range(first, stop):
                if joined[visit] == UNMET and room.objects[owners[visit]] == item:
                    joined[visit], room.objects[owners[visit]] = SPARE, -1
            first = stop
        meetings.offsets[group + 1] = count


@kernel
def _chain(stage: Stage, own: Slots, low: int, meeting: np.void) -> int:
    """Return where the run of close visits stops that starts at `own[low]`, and describe it.

    `own` holds the group's places on one object. Members who share a tick share its width too.
    """
    ticks, passed, offsets = stage.lineups.ticks, stage.passed, stage.lineups.offsets
    item = stage.lineups.objects[own[low]]
    bystanders = offsets[item + 1] - offsets[item] - len(own)
    high, tie_stop, ties = low + 1, low, 1
    logs = share = most = 0.0
    while high < len(own) and len(passed) > 2:
        before, after = ticks[own[high - 1]], ticks[own[high]]
        if after - before > LONGEST_GAP * stage.ticks_per_second + 1:
            break
        if after == before and high >= tie_stop:
            tie_stop = high
            while tie_stop < len(own) and ticks[own[tie_stop]] == after:
                tie_stop += 1
            ties = tie_stop - high
        gap = (passed[after + 1] - passed[before]) / (ties if after == before else 1)
        if gap * len(own) > CLOSE * passed[len(passed) - 1]:  # Too far apart, whatever the share.
            break
        if high == low + 1 or own[high - 1] - own[high - 2] > 1:
            share = _share_around(stage, own, high - 1, bystanders)
        chance = gap * len(own) * max(share / (bystanders + 1), 1 / passed[len(passed) - 1])
        if chance > CLOSE:
            break
        logs, most, high = logs + math.log(chance), max(most, share), high + 1
    if len(passed) == 2:  # Without times, all the members on an object meet.
        high = len(own)
    meeting["first"], meeting["last"] = own[low], own[high - 1]
    meeting["share"], meeting["chance"] = most, math.exp(logs / max(high - low - 1, 1))
    return high


@kernel
def _share_around(stage: Stage, own: Slots, at: int, bystanders: int) -> float:
    """Return the bystanders nearest to `own[at]`, over the platform's visits within their reach."""
    lineups, passed, place = stage.lineups, stage.passed, own[at]
    if 4 * bystanders < NEAREST_BYSTANDERS:
        return float((bystanders + 1) / passed[len(passed) - 1])
    ticks, item, nearest = (
        lineups.ticks,
        lineups.objects[place],
        min(bystanders, NEAREST_BYSTANDERS),
    )
    first, stop = lineups.offsets[item], lineups.offsets[item + 1]
    opens, closes = passed[ticks[place]], passed[ticks[place] + 1]
    left, right, own_left, own_right, reach = place - 1, place + 1, at - 1, at + 1, 0.0
    for _ in range(nearest):
        while own_left >= 0 and own[own_left] == left:
            left, own_left = left - 1, own_left - 1
        while own_right < len(own) and own[own_right] == right:
            right, own_right = right + 1, own_right + 1
        before = closes - passed[ticks[left]] if left >= first else np.inf
        after = passed[ticks[right] + 1] - opens if right < stop else np.inf
        reach = min(before, after)
        left, right = (left - 1, right) if before < after else (left, right + 1)
    if reach == closes - opens:  # They all lie in one tick, which may hold more.
        nearest = max(
            nearest, visits_between(ticks, lineups.offsets, item, place, place) - len(own)
        )
    return float(nearest / (2 * reach - (closes - opens)))


@kernel
def _size_up(lineups: Lineups, meeting: np.void, members: int, inside: int, own: int) -> None:
    """Count a meeting's visits. The group has `own` on its object, and `inside` in the meeting.

    A meeting begins and ends with a member, so a typical gap's bystanders are added on each side.
    """
    item = lineups.objects[meeting["first"]]
    between = (
        visits_between(lineups.ticks, lineups.offsets, item, meeting["first"], meeting["last"])
        - inside
    )
    around = (between + 1) * (members + 1) / (members - 1)
    bystanders = min(around, lineups.offsets[item + 1] - lineups.offsets[item] - own)
    meeting["members"], meeting["visits"] = members, members + bystanders
