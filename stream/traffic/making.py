"""Puts the kinds of traffic together, and gives them times and ids."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from holoscope.events import Events
from stream.traffic.patterns import family, sessions, small_group
from stream.traffic.platform import Platform, Rows

START = 1_735_689_600
"""When the traffic begins: 2025-01-01T00:00:00Z. It is fixed, so that a seed says everything."""

EVENTS_PER_USER = 8
EVENTS_PER_OBJECT = 25


@dataclass(frozen=True)
class PlantedRing:
    """The truth about a ring: its accounts, its targets, and its first and last fake event."""

    users: frozenset[str]
    objects: frozenset[str]
    start: float
    end: float


@dataclass(frozen=True)
class Traffic:
    """Events in time order, and the rings hidden in them."""

    events: Events
    rings: list[PlantedRing]


def generate(
    events: int,
    seed: int = 0,
    *,
    days: float = 60,
    rings: int = 1,
    users: int | None = None,
    objects: int | None = None,
    groups: int = 0,
    families: int = 0,
    short_lived: float = 0.0,
) -> Traffic:
    """Return exactly `events` events, rated 1 to 5, over `days` days from `START`.

    Rings take turns to promote and to defame, and grow with the traffic, up to 2,000 accounts and
    100 targets. They strike in the second half of the period. Rings that the traffic is too small
    to hide are left out: one needs about 850 events.

    `users` and `objects` are the numbers of distinct ids. Every one appears, events permitting.

    `groups` are small rings that meet again and again, and follow the others in `Traffic.rings`.
    `families` are innocent lines of new products. Both bring new ids, and are left out once they
    would make over a quarter of the events. `short_lived` is the share of the ordinary events that
    go to objects which last a few hours, as on a news site.
    """
    users = max(events // EVENTS_PER_USER, 100) if users is None else users
    objects = max(events // EVENTS_PER_OBJECT, 50) if objects is None else objects
    if min(groups, families) < 0 or not 0 <= short_lived <= 1:
        raise ValueError("groups and families must be zero or more, and short_lived from 0 to 1")
    if min(events, seed, rings) < 0 or min(users, objects) < 1 or not days > 0:
        raise ValueError(
            "events, seed and rings must be zero or more; days, users and objects above zero"
        )
    rng = np.random.default_rng(seed)
    platform = Platform(rng, users, objects, days)
    attacks, camouflage = platform.attacks(rings, events)
    innocent: list[Rows] = []
    room, population = events // 4, users
    for number in range(groups + families):
        if number < groups:
            extra = small_group(rng, users, platform.targets, days)
        else:
            extra = family(rng, population, objects)
        room -= len(extra.users)
        if room >= 0:
            (attacks if number < groups else innocent).append(extra)
            users = max(users, int(extra.users.max()) + 1)
            objects = max(objects, int(extra.objects.max()) + 1)
    ordinary = events - sum(len(rows.users) for rows in attacks + camouflage + innocent)
    if brief := int(short_lived * ordinary):
        innocent.append(sessions(rng, brief, population, objects, days))
        objects = int(innocent[-1].objects.max()) + 1
    rows = _in_time_order([platform.honest(ordinary - brief), *attacks, *camouflage, *innocent])
    del innocent

    user_ids, object_ids = _shuffled_ids(rng, "u", users), _shuffled_ids(rng, "item-", objects)
    planted = [
        PlantedRing(
            frozenset(user_ids.take(np.unique(attack.users)).to_pylist()),
            frozenset(object_ids.take(np.unique(attack.objects)).to_pylist()),
            *_times_at(np.sort(attack.positions)[[0, -1]], days).tolist(),
        )
        for attack in attacks
    ]
    times = _times_at(rows.positions, days)
    table = Events(user_ids.take(rows.users), object_ids.take(rows.objects), times, rows.ratings)
    return Traffic(table, planted)


def _in_time_order(groups: list[Rows]) -> Rows:
    order = np.argsort(np.concatenate([rows.positions for rows in groups]))
    return Rows(*(np.concatenate(column)[order] for column in zip(*groups, strict=True)))


def _times_at(positions: NDArray[np.float64], days: float) -> NDArray[np.float64]:
    """Map positions to whole Unix seconds, with busy evenings and weekends."""
    seconds = np.linspace(0, max(days * 86_400 - 1, 0), int(days * 24) + 2)
    day = seconds[:-1] / 86_400
    weekend = np.isin(day.astype(int) % 7, (3, 4))  # START is a Wednesday.
    rate = (1 + 0.6 * np.cos(2 * np.pi * (day - 19 / 24))) * np.where(weekend, 1.25, 1)
    share = np.concatenate([[0], np.cumsum(rate)]) / rate.sum()
    times: NDArray[np.float64] = np.interp(positions, share, seconds + START)
    return np.floor(times, out=times)


def _shuffled_ids(rng: np.random.Generator, prefix: str, count: int) -> pa.LargeStringArray:
    """Number ids at random, so that an id says nothing about rank or guilt."""
    numbers = pa.array(rng.permutation(count) + 1).cast(pa.string())
    return pc.binary_join_element_wise(prefix, numbers, "").cast(pa.large_string())
