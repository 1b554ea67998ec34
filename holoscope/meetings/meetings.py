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

import numpy as np

from holoscope.meetings.context import Context
from holoscope.meetings.neighbours import REACH
from holoscope.numerics.arrays import Floats, Ints, Records, Slots
from holoscope.numerics.kernels import kernel
from holoscope.numerics.ragged import Ragged, offsets_of
from holoscope.numerics.threads import over_objects
from holoscope.window.visit_index import visits_between

MEETING_CHANCE = 0.2
"""Two members in a row meet if the chance is at most this. A long meeting has some wider gaps by
luck, so it goes on through a gap with a chance of up to 1, while its mean gap is that close."""

UNMET, SPARE = -1, -2
"""In place of a meeting's number. A visit is spare if its user has a hit on the same object: every
further meeting there is spare, and so is one other visit, such as a look beforehand."""

VISIT_COST = 10
"""A visit takes about this many times as long here as in other steps, so threads pay sooner."""

MEETING = np.dtype(
    [
        ("object", np.uint64),  # its key
        ("first_tick", np.int32),  # those of its first and its last member
        ("last_tick", np.int32),
        ("members", np.int64),
        ("visits", np.float64),  # the members', and the bystanders' in it and just around it
        ("share", np.float64),  # the highest in it
        ("chance", np.float64),  # the geometric mean over its gaps
        ("community", np.float64),  # the share of all visits that its object's community makes
    ]
)


def meetings_of(context: Context, offsets: Ints, places: Slots) -> tuple[Ragged, Slots]:
    """Return a row of MEETING records for each group, and for each visit its meeting's number.

    Group i made the visits `places[offsets[i]:offsets[i + 1]]`, which are in order. Groups share
    no users.
    """
    begins = np.diff(context.visits.objects[places], prepend=-1, append=-1) != 0
    begins[offsets] = True
    bounds = np.flatnonzero(begins)  # of each group's visits to each object
    joined, counts = np.full(len(places), UNMET, np.int32), np.zeros(len(bounds) - 1, np.int64)

    def piece(first: int, stop: int) -> tuple[slice, Records]:
        room = np.empty((bounds[stop] - bounds[first]) // 2, MEETING)
        _find(context, Ragged(bounds[first : stop + 1], places), joined, counts[first:stop], room)
        return slice(bounds[first], bounds[stop]), room[: counts[first:stop].sum()]

    # Each piece numbers its meetings from 0.
    pieces, earlier = over_objects(piece, VISIT_COST * bounds, each=1), 0
    for visits, found in pieces:
        joined[visits][joined[visits] >= 0] += earlier
        earlier += len(found)
    meetings = np.concatenate([found for _, found in pieces])
    return Ragged(offsets_of(counts)[bounds.searchsorted(offsets)], meetings), joined


@kernel
def _find(context: Context, rows: Ragged, joined: Slots, counts: Ints, out: Records) -> None:
    """Write the meetings of each row, and count them. A row has one group's places on an object."""
    (bounds, places), visits, visits_before, count = rows, context.visits, context.visits_before, 0
    offsets, users, ticks = visits.offsets, visits.users, visits.ticks
    objects, keys, shares = visits.objects, visits.object_keys, context.community_shares
    # For each user, the last run of visits that it was in, and the last object of its hits.
    last_runs, last_objects = np.full((2, len(visits.activity)), -1, np.int32)
    for row in range(len(counts)):
        first, stop = bounds[row], bounds[row + 1]
        if stop - first < 2:
            continue
        item, own, high = objects[places[first]], places[first:stop], first
        span = offsets[item], offsets[item + 1]
        while high < stop - 1:
            meeting, low, members = out[count], high, 0
            high = first + _run(
                ticks, visits_before, context.longest_gap, span, own, low - first, meeting
            )
            for visit in range(low, high):
                members += last_runs[users[places[visit]]] != low
                last_runs[users[places[visit]]] = low
            if members > 1:
                for visit in range(low, high):
                    user = users[places[visit]]
                    joined[visit] = SPARE if last_objects[user] == item else count
                    last_objects[user] = item
                _measure(ticks, span, meeting, members, places[low:high], stop - first)
                meeting["object"], meeting["community"] = keys[item], shares[item]
                count, counts[row] = count + 1, counts[row] + 1
        for visit in range(first, stop if stop - first > 2 else first):
            if joined[visit] == UNMET and last_objects[users[places[visit]]] == item:
                joined[visit], last_objects[users[places[visit]]] = SPARE, -1


@kernel
def _run(
    ticks: Slots,
    visits_before: Floats,
    longest_gap: float,
    span: tuple[int, int],
    own: Slots,
    low: int,
    meeting: np.void,
) -> int:
    """Return where the run of close visits stops that starts at `own[low]`, and describe it.

    `own` holds the group's places on an object whose places are `span`. Members who share a tick
    share its width too. Without times, all the members on an object meet.
    """
    bystanders, total = span[1] - span[0] - len(own), visits_before[len(visits_before) - 1]
    high, tie_stop, ties = low + 1 if len(visits_before) > 2 else len(own), low, 1
    logs = share = most = 0.0
    while high < len(own):
        before, after = ticks[own[high - 1]], ticks[own[high]]
        if after == before and high >= tie_stop:
            tie_stop = high
            while tie_stop < len(own) and ticks[own[tie_stop]] == after:
                tie_stop += 1
            ties = tie_stop - high
        gap = (visits_before[after + 1] - visits_before[before]) / (ties if after == before else 1)
        if after - before > longest_gap or gap * len(own) > total:
            break  # Too far apart, whatever the share.
        if high == low + 1 or own[high - 1] - own[high - 2] > 1:
            share = _share_around(ticks, visits_before, span, own, high - 1)
        rate = len(own) * max(share / (bystanders + 1), 1 / total)
        chance = gap * rate
        mean_gap = (visits_before[after + 1] - visits_before[ticks[own[low]]]) / (high - low)
        if chance > 1 or min(gap, mean_gap) * rate > MEETING_CHANCE:
            break
        logs, most, high = logs + math.log(chance), max(most, share), high + 1
    meeting["share"], meeting["chance"] = most, math.exp(logs / max(high - low - 1, 1))
    return high


@kernel
def _share_around(
    ticks: Slots, visits_before: Floats, span: tuple[int, int], own: Slots, at: int
) -> float:
    """Return the bystanders nearest to `own[at]`, over the platform's visits within their reach.

    Those are 2 * REACH. With under a quarter as many, they are spread over the window instead.
    """
    (first, stop), place = span, own[at]
    bystanders = stop - first - len(own)
    if bystanders < REACH / 2:
        return float((bystanders + 1) / visits_before[len(visits_before) - 1])
    nearest, tick = min(bystanders, 2 * REACH), ticks[place]
    opens, closes = visits_before[tick], visits_before[tick + 1]
    # Bisect for how many of the nearest are among the `earlier` bystanders.
    earlier = place - first - at
    low, high = max(0, nearest - (bystanders - earlier)), min(nearest, earlier)
    while low < high:
        middle = (low + high) // 2
        before = closes - visits_before[ticks[_bystander(own, at, -middle - 1)]]
        after = visits_before[ticks[_bystander(own, at, nearest - middle)] + 1] - opens
        low, high = (middle + 1, high) if before < after else (low, middle)
    before = closes - visits_before[ticks[_bystander(own, at, -low)]]
    reach = max(before, visits_before[ticks[_bystander(own, at, nearest - low)] + 1] - opens)
    if reach == closes - opens:  # They all lie in one tick, which may hold more.
        nearest = max(nearest, visits_between(ticks, first, stop, place, place) - len(own))
    return float(nearest / (2 * reach - (closes - opens)))


@kernel
def _bystander(own: Slots, at: int, steps: int) -> int:
    """Return the place `steps` bystanders after `own[at]`: before it if negative, and itself if 0.

    Of the places before `own[j]`, `own[j] - j` are not the group's. That number never falls, so
    bisection finds how many members come before the wanted place, however long their runs are.
    """
    others_before = own[at] - at + steps - (steps > 0)
    low, high = (at + 1, len(own)) if steps > 0 else (0 if steps else at, at)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if own[middle] - middle <= others_before else (low, middle)
    return int(others_before + low)


@kernel
def _measure(
    ticks: Slots, span: tuple[int, int], meeting: np.void, members: int, inside: Slots, own: int
) -> None:
    """Count a meeting's visits. The group has `own` on its object, and the places `inside` it.

    A meeting begins and ends with a member, so a typical gap's bystanders are added on each side.
    """
    first, last = inside[0], inside[len(inside) - 1]
    meeting["first_tick"], meeting["last_tick"] = ticks[first], ticks[last]
    between = visits_between(ticks, span[0], span[1], first, last) - len(inside)
    around = (between + 1) * (members + 1) / (members - 1)
    meeting["members"] = members
    meeting["visits"] = members + min(around, span[1] - span[0] - own)
