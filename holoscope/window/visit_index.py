"""Each object's visits in the order in which they came, gathered from all shards."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Flags, Floats, Ints, Keys, Slots
from holoscope.numerics.kernels import kernel
from holoscope.numerics.keys import Counted, seen_twice
from holoscope.numerics.ragged import Ragged, offsets_of, spread
from holoscope.numerics.sorting import distinct, order_of
from holoscope.window.canonical import canonical_order, sort_ties
from holoscope.window.edges import VISIT_GAP, Edges
from holoscope.window.shards import Shards
from holoscope.window.snapshot import OUTSIDE, Window
from holoscope.window.traffic import Traffic, tick_of


class VisitIndex(NamedTuple):
    """Visits by object and then by time. A visit's position in that order is its *place*.

    Users with one visit have no number, and objects with one event are left out: they cannot meet
    twice, or at all. Users are numbered in the order of `canonical.py`, which no id affects.

    Attributes:
        offsets: Object v has the places `offsets[v]:offsets[v + 1]`. Shape (objects + 1,).
        objects: For each place, its object's number.
        users: For each place, its user's number, or OUTSIDE for a visit that can be no meeting.
        ticks: For each place, the tick of the traffic in which it lies.
        tied: For each place, whether it has the same object and exact time as the one before.
        activity: For each user, the number of visits, to any object.
        user_keys: The key of each user.
        object_keys: The key of each object. They are sorted.
        object_ranks: For each object, its position in the order of `canonical.py`.
        accounts: How many users the window holds, with those who have one visit.
    """

    offsets: Ints
    objects: Slots
    users: Slots
    ticks: Slots
    tied: Flags
    activity: Ints
    user_keys: Keys
    object_keys: Keys
    object_ranks: Slots
    accounts: int


class _Part(NamedTuple):
    """One shard's objects in key order, their visits, and its part of each user's activity."""

    keys: Keys
    lengths: Ints
    users: Slots
    ticks: Slots
    tied: Flags
    activity: Slots


def visit_index_of(shards: Shards, traffic: Traffic, first_time: float) -> VisitIndex:
    """Return the visits of all shards. `first_time` is that of the window's earliest event."""
    user_keys, accounts = _returning_users(shards)
    keys, lengths, users, ticks, tied, activity = _joined(
        shards.ask(_part, user_keys, traffic, first_time)
    )
    offsets = offsets_of(lengths)
    order, object_ranks = canonical_order(offsets, users, ticks, activity)
    numbers = np.full(len(order) + 1, OUTSIDE, np.int32)
    numbers[order] = np.arange(len(order))
    return VisitIndex(
        offsets=offsets,
        objects=spread(np.arange(len(keys), dtype=np.int32), offsets),
        users=sort_ties(numbers[users], tied),
        ticks=ticks,
        tied=tied,
        activity=activity[order].astype(np.int64),
        user_keys=user_keys[order],
        object_keys=keys,
        object_ranks=object_ranks,
        accounts=accounts,
    )


def _returning_users(shards: Shards) -> tuple[Keys, int]:
    """Return the keys of the users with two visits or more, and the number of all users."""
    counted = shards.ask(_visitors)
    if len(counted) == 1:
        return seen_twice(counted), sum(map(len, counted[0]))
    return seen_twice(counted), len(distinct(*(keys for part in counted for keys in part)))


def _joined(parts: list[_Part]) -> _Part:
    if len(parts) == 1:
        return parts[0]
    all_keys, all_lengths, *visits, activity = zip(*parts, strict=True)
    keys, lengths = np.concatenate(all_keys), np.concatenate(all_lengths)
    by_key, offsets = order_of(keys), offsets_of(lengths)
    users, ticks, tied = (  # one column at a time, to hold fewer copies
        Ragged(offsets, np.concatenate(column)).selected(by_key).entries for column in visits
    )
    total = np.asarray(np.sum(activity, axis=0), np.int32)
    return _Part(keys[by_key], lengths[by_key], users, ticks, tied, total)


def _visitors(window: Window) -> Counted:
    return window.users.counted(window.activity)


def _part(window: Window, users: Keys, traffic: Traffic, first_time: float) -> _Part:
    edges, table, positions = window.edges, window.objects, window.positions(users)
    objects = table.by_key[np.diff(edges.offsets)[table.by_key] > 1]
    columns = (np.empty(len(edges.rows), kind) for kind in (np.int32, np.int32, np.bool_))
    lengths, activity = np.empty(len(objects), np.int64), np.zeros(len(users) + 1, np.int32)
    activity.put(positions, window.activity)  # those OUTSIDE land in the spare last entry
    part = _Part._make([table.keys[objects], lengths, *columns, activity[:-1]])
    arrivals = np.full(len(window.users), -1, np.int32), np.empty(len(window.users))
    count = _fill(edges, objects, traffic, first_time, arrivals, part)
    visitors = np.append(positions, np.int32(OUTSIDE))[part.users[:count]]
    return part._replace(users=visitors, ticks=part.ticks[:count], tied=part.tied[:count])


@kernel
def _fill(
    edges: Edges,
    objects: Slots,
    traffic: Traffic,
    first_time: float,
    arrivals: tuple[Slots, Floats],
    out: _Part,
) -> int:
    """Write the visits of `objects`, with slots for users. Return how many there are.

    Regulars who never leave all seem to arrive together, when the window begins. So a visit that
    lasts longer than its user was seen to be away is no meeting. For that, `arrivals` holds the
    place of each user's visit at the window's start, and its seconds after that start.
    """
    arrival_places, arrival_ages = arrivals
    origin, rate, ticks = traffic.origin, traffic.ticks_per_second, len(traffic.passed) - 1
    count = 0
    for index in range(len(objects)):
        first_place, last_time = count, np.inf
        for row in range(edges.offsets[objects[index]], edges.offsets[objects[index] + 1]):
            edge = edges.rows[row]
            user, time, age = edge["user"], edge["time"], edge["time"] - first_time
            if edge["visit"]:
                out.users[count], out.ticks[count] = user, tick_of(time, origin, rate, ticks)
                out.tied[count], last_time = time == last_time, time
                if edge["repeat"]:
                    arrival_places[user] = -1
                elif age <= VISIT_GAP:
                    arrival_places[user], arrival_ages[user] = count, age
                count += 1
            elif arrival_places[user] >= first_place and age > 2 * arrival_ages[user]:
                out.users[arrival_places[user]] = OUTSIDE
        out.lengths[index] = count - first_place
    return count


@kernel
def last_in_tick(ticks: Slots, place: int, beyond: int) -> int:
    """Return the place nearest to `beyond`, on either side, that has the tick of `place`.

    Few visits share a tick as a rule, so it takes steps that double before it bisects.
    """
    tick, step = ticks[place], 1 if beyond > place else -1
    while abs(step) < abs(beyond - place):
        if ticks[place + step] == tick:
            place, step = place + step, 2 * step
        else:
            beyond = place + step
    while abs(beyond - place) > 1:
        middle = (place + beyond) // 2
        if ticks[middle] == tick:
            place = middle
        else:
            beyond = middle
    return place


@kernel
def visits_between(ticks: Slots, first: int, stop: int, one: int, other: int) -> int:
    """Count the visits from one place to a later one, with all that share their ticks.

    Their object has the places from `first` up to `stop`.
    """
    return last_in_tick(ticks, other, stop) - last_in_tick(ticks, one, first - 1) + 1
