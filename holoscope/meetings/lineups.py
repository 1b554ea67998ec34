"""Each object's visitors in the order in which they came: all that the search for meetings sees."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Flags, Floats, Ints, Keys, Slots
from holoscope.numerics.kernels import AHEAD, kernel, prefetch
from holoscope.numerics.keys import Counted, seen_twice
from holoscope.numerics.ragged import Ragged, offsets_of, spread
from holoscope.numerics.sorting import order_of
from holoscope.window.edges import VISIT_GAP, Edges
from holoscope.window.overview import Overview
from holoscope.window.shards import Shards
from holoscope.window.snapshot import OUTSIDE, Window
from holoscope.window.traffic import Traffic, tick_of

REACH = 8
"""A visit's neighbours are this many visits before it and after it, on the same object."""


class Lineups(NamedTuple):
    """Visits by object key and then by time. A visit's position in that order is its *place*.

    Attributes:
        offsets: Object v has the places `offsets[v]:offsets[v + 1]`. Shape (objects + 1,).
        objects: For each place, its object's number.
        users: For each place, its user's number, or OUTSIDE for a visit that can be no meeting.
        ticks: For each place, the tick of the traffic in which it lies.
        activity: For each user, the number of visits, to any object.
        crowded: For each user, whether one of its visits has the same object and exact time as more
            than REACH + 1 in all, so that some of those are not its neighbours.
        user_keys, object_keys: The key of each user and of each object, in order.
    """

    offsets: Ints
    objects: Slots
    users: Slots
    ticks: Slots
    activity: Ints
    crowded: Flags
    user_keys: Keys
    object_keys: Keys

    def places_of(self, users: Ints) -> Ragged:
        """Return a row for each of `users`, which are distinct: its places, in order."""
        if len(users) == 0:
            return Ragged.empty(np.int32)
        numbers = self.numbers(users)
        room = np.empty((2, len(self.users) + 1), np.int32)  # unused pages take no memory
        places, owners = room[:, : _choose(self.users, numbers != OUTSIDE, room)]
        _number(numbers, owners)
        return Ragged.grouping(owners, len(users), places)

    def numbers(self, users: Ints) -> Slots:
        """Return, for each user, its position in `users`, or OUTSIDE."""
        numbers = np.full(len(self.activity), OUTSIDE, np.int32)
        numbers[users] = np.arange(len(users))
        return numbers


def lineups_of(shards: Shards, overview: Overview, traffic: Traffic) -> Lineups:
    """Return the lineups of all shards.

    Users with one visit and objects with one event are left out: they cannot meet twice, or at all.
    """
    users = seen_twice(shards.ask(_visitors))
    parts = shards.ask(_line_up, users, traffic, overview.first_time)
    keys, lengths, visitors, ticks, activity, crowded = parts[0]
    if len(parts) > 1:
        columns = list(zip(*parts, strict=True))
        keys, lengths, visitors, ticks = map(np.concatenate, columns[:4])
        activity, crowded = np.sum(columns[4], axis=0), np.max(columns[5], axis=0)
        del columns, parts
        by_key, offsets = order_of(keys), offsets_of(lengths)
        keys, lengths = keys[by_key], lengths[by_key]
        visitors = Ragged(offsets, visitors).selected(by_key).entries
        ticks = Ragged(offsets, ticks).selected(by_key).entries
    offsets, visits = offsets_of(lengths), activity.astype(np.int64)
    objects = spread(np.arange(len(keys), dtype=np.int32), offsets)
    return Lineups(offsets, objects, visitors, ticks, visits, crowded, users, keys)


@kernel
def visits_between(ticks: Slots, offsets: Ints, item: int, one: int, other: int) -> int:
    """Count an object's visits from one place to a later one, with all that share their ticks."""
    first = _last_tied(ticks, one, offsets[item] - 1)
    return _last_tied(ticks, other, offsets[item + 1]) - first + 1


@kernel
def _last_tied(ticks: Slots, place: int, beyond: int) -> int:
    """Return the place nearest to `beyond` that has the tick of `place`.

    Ties are mostly short, so it takes steps that double before it bisects.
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


def _visitors(window: Window) -> Counted:
    return window.users.counted(window.activity)


def _line_up(
    window: Window, users: Keys, traffic: Traffic, first_time: float
) -> tuple[Keys, Ints, Slots, Slots, Slots, Flags]:
    edges, keys = window.edges, window.objects.keys
    objects = window.objects.by_key[np.diff(edges.offsets)[window.objects.by_key] > 1]
    lengths, room = np.empty(len(objects), np.int64), np.empty((2, len(edges.rows)), np.int32)
    openings = np.full(len(window.users), -1, np.int32), np.empty(len(window.users))
    tied = np.zeros(len(window.users) + 1, np.bool_)
    count = _fill(edges, objects, traffic, first_time, openings, lengths, room, tied)
    positions, activity = window.positions(users), np.zeros(len(users) + 1, np.int32)
    _number(positions, room[0, :count])
    activity.put(positions, window.activity)  # those OUTSIDE land in the spare last entry
    crowded = np.zeros(len(users) + 1, np.bool_)
    crowded[positions[tied[:-1]]] = True
    return keys[objects], lengths, room[0, :count], room[1, :count], activity[:-1], crowded[:-1]


@kernel
def _fill(
    edges: Edges,
    objects: Slots,
    traffic: Traffic,
    first_time: float,
    openings: tuple[Slots, Floats],
    lengths: Ints,
    out: Slots,
    crowded: Flags,
) -> int:
    """Write each visit's user slot to `out[0]` and its tick to `out[1]`. Return how many there are.

    Regulars who never leave all seem to arrive together, when the window begins. So a visit that
    lasts longer than its user was seen to be away is no meeting.

    `crowded` has an entry for each user slot, and a spare last one for those OUTSIDE.
    """
    opening_places, opening_times = openings
    origin, rate, ticks = traffic.origin, traffic.ticks_per_second, len(traffic.passed) - 1
    count = 0
    for index in range(len(objects)):
        if index + 2 * AHEAD < len(objects):
            prefetch(edges.offsets, objects[index + 2 * AHEAD])
            item = objects[index + AHEAD]
            soon, beyond = edges.offsets[item], edges.offsets[item + 1]
            for row in range(soon, min(soon + 4 * AHEAD, beyond + 2), 2):
                prefetch(edges.rows, row)
        first, stop = edges.offsets[objects[index]], edges.offsets[objects[index] + 1]
        opened = marked = tie = count
        tie_time = np.inf
        for row in range(first, stop):
            edge = edges.rows[row]
            user, age = edge["user"], edge["time"] - first_time
            if edge["visit"]:
                out[0, count], out[1, count] = user, tick_of(edge["time"], origin, rate, ticks)
                if age <= VISIT_GAP or edge["repeat"]:
                    opening_places[user] = -1 if edge["repeat"] else count
                    if age <= VISIT_GAP:
                        opening_times[user] = age
                tie, tie_time = tie if edge["time"] == tie_time else count, edge["time"]
                count += 1
                if count - tie > REACH + 1:
                    for place in range(max(tie, marked), count):
                        crowded[out[0, place]] = True
                    marked = count
            elif opening_places[user] >= opened and age > 2 * opening_times[user]:
                out[0, opening_places[user]] = OUTSIDE
        lengths[index] = count - opened
    return count


@kernel
def _number(positions: Slots, users: Slots) -> None:
    """Replace each slot by its position."""
    for place in range(len(users)):
        prefetch(positions, users[min(place + 2 * AHEAD, len(users) - 1)])
        if users[place] != OUTSIDE:
            users[place] = positions[users[place]]


@kernel
def _choose(users: Slots, chosen: Flags, out: Slots) -> int:
    """List the places of the `chosen` users in `out[0]`, and who they are in `out[1]`."""
    count = 0
    for place in range(len(users)):
        user = out[1, count] = users[place]
        out[0, count] = place
        count += (user != OUTSIDE) & chosen[max(user, 0)]
    return count
