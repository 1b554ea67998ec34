"""Made-up traffic with planted rings, for the demo, the tests and the benchmarks.

An event is first given a *position* from 0 to 1, the share of the platform's traffic that comes
before it. Positions are then mapped to the clock, which gives everything the same daily rhythm.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from holoscope.events import Events

__all__ = ["START", "PlantedRing", "Traffic", "generate"]

START = 1_735_689_600
"""When the traffic begins: 2025-01-01T00:00:00Z. It is fixed, so that a seed says everything."""

EVENTS_PER_USER = 8
EVENTS_PER_OBJECT = 25
USER_TAIL = 0.8  # Zipf exponents: objects are more unequal than users, as on review sites.
OBJECT_TAIL = 0.95
LAUNCH_SHARE = 0.05  # Of objects. They have no events before their launch, then a fading rush.
LAUNCH_FADE_DAYS = 2.0
RING_DENSITY = 0.5  # The chance that an account hits a given target.
CAMOUFLAGE = 0.3  # Honest-looking events on popular objects, for each fake one.
ATTACK_LENGTH = 0.12  # Of the whole period; each target is hit during a part of it.
MOST_RING_TRAFFIC = 0.25  # Beyond this share, the rings would be the platform.

Ranks = NDArray[np.int32]
"""Users or objects, numbered from the busiest down."""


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


class _Rows(NamedTuple):
    users: Ranks
    objects: Ranks
    positions: NDArray[np.float64]
    ratings: NDArray[np.float32]


def generate(
    events: int,
    seed: int = 0,
    *,
    days: float = 60,
    rings: int = 1,
    users: int | None = None,
    objects: int | None = None,
) -> Traffic:
    """Return exactly `events` events, rated 1 to 5, over `days` days from `START`.

    Rings take turns to promote and to defame, and grow with the traffic, up to 2,000 accounts and
    100 targets. They strike in the second half of the period. Rings that the traffic is too small
    to hide are left out: one needs about 850 events.

    `users` and `objects` are the numbers of distinct ids. Every one appears, events permitting.
    """
    users = max(events // EVENTS_PER_USER, 100) if users is None else users
    objects = max(events // EVENTS_PER_OBJECT, 50) if objects is None else objects
    if min(events, seed, rings) < 0 or min(users, objects) < 1 or not days > 0:
        raise ValueError(
            "events, seed and rings must be zero or more; days, users and objects above zero"
        )
    rng = np.random.default_rng(seed)
    platform = _Platform(rng, users, objects, days)
    attacks, camouflage = platform.attacks(rings, events)
    honest = platform.honest(events - sum(len(rows.users) for rows in attacks + camouflage))
    rows = _in_time_order([honest, *attacks, *camouflage])
    del honest

    user_ids, object_ids = _shuffled_ids(rng, "u", users), _shuffled_ids(rng, "item-", objects)
    planted = [
        PlantedRing(
            frozenset(user_ids.take(np.unique(attack.users)).to_pylist()),
            frozenset(object_ids.take(np.unique(attack.objects)).to_pylist()),
            *_clock(np.sort(attack.positions)[[0, -1]], days).tolist(),
        )
        for attack in attacks
    ]
    times = _clock(rows.positions, days)
    table = Events(user_ids.take(rows.users), object_ids.take(rows.objects), times, rows.ratings)
    return Traffic(table, planted)


class _Platform:
    """The users, and a catalogue of objects that each have a quality and perhaps a launch."""

    def __init__(self, rng: np.random.Generator, users: int, objects: int, days: float) -> None:
        self._rng = rng
        self._users = users
        self._objects = objects
        self._fade = LAUNCH_FADE_DAYS / days
        self._quality = rng.normal(3.7, 0.6, objects).astype(np.float32)
        self._launched = rng.random(objects) < LAUNCH_SHARE
        self._launch = rng.uniform(0.05, 0.95, objects)

    def honest(self, count: int) -> _Rows:
        """Return ordinary events, in which users choose objects by popularity alone."""
        users = self._everyone(count, self._users, USER_TAIL)
        objects = self._everyone(count, self._objects, OBJECT_TAIL)
        return self._visits(users, objects)

    def attacks(self, rings: int, events: int) -> tuple[list[_Rows], list[_Rows]]:
        """Return the fake events of each ring that fits in `events`, and its camouflage."""
        size = int(np.clip(events // 800, 40, 2000))
        reach = int(np.clip(size // 10, 8, 100))
        # Rings use quiet accounts, on established objects that are neither hits nor unknown.
        accounts = self._rng.permutation(np.arange(self._users // 5, self._users, dtype=np.int32))
        ranks = np.arange(self._objects // 20, self._objects // 2, dtype=np.int32)
        targets = self._rng.permutation(ranks[~self._launched[ranks]])
        affordable = MOST_RING_TRAFFIC * events / (size * reach * RING_DENSITY * (1 + CAMOUFLAGE))
        rings = min(rings, int(affordable), len(accounts) // size, len(targets) // reach)

        attacks, camouflage = [], []
        for ring in range(rings):
            members = accounts[ring * size : (ring + 1) * size]
            victims = targets[ring * reach : (ring + 1) * reach]
            attacks.append(self._attack(members, victims, promote=ring % 2 == 0))
            count = int(CAMOUFLAGE * len(attacks[-1].users))
            popular = _zipf(self._rng, count, max(self._objects // 20, 1), OBJECT_TAIL)
            camouflage.append(self._visits(self._rng.choice(members, count), popular))
        return attacks, camouflage

    def _attack(self, accounts: Ranks, targets: Ranks, *, promote: bool) -> _Rows:
        rng = self._rng
        self._quality[targets] = rng.normal(2.6 if promote else 4.2, 0.3, len(targets))
        row, column = np.nonzero(rng.random((len(accounts), len(targets))) < RING_DENSITY)
        length = rng.uniform(0.25, 0.5, len(targets))
        begin = rng.random(len(targets)) * (1 - length)
        offset = begin[column] + length[column] * rng.beta(2, 2, len(column))
        positions = rng.uniform(0.55, 0.75) + ATTACK_LENGTH * offset
        ratings = rng.choice([5, 4] if promote else [1, 2], len(row), p=[0.85, 0.15])
        return _Rows(accounts[row], targets[column], positions, ratings.astype(np.float32))

    def _visits(self, users: Ranks, objects: Ranks) -> _Rows:
        positions = self._rng.random(len(users))
        new = np.flatnonzero(self._launched[objects])
        launch = self._launch[objects[new]]
        # The rate falls as 1 / (fade + age), from the launch to the end of the period.
        age = self._fade * np.expm1(positions[new] * np.log1p((1 - launch) / self._fade))
        positions[new] = launch + age
        ratings = self._quality[objects] + self._rng.standard_normal(len(users), np.float32)
        return _Rows(users, objects, positions, np.rint(ratings).clip(1, 5))

    def _everyone(self, count: int, population: int, tail: float) -> Ranks:
        ranks = _zipf(self._rng, count, population, tail)
        ranks[:population] = np.arange(min(count, population))
        self._rng.shuffle(ranks)
        return ranks


def _zipf(rng: np.random.Generator, count: int, population: int, tail: float) -> Ranks:
    """Draw ranks with a chance proportional to `(rank + flat) ** -tail`, by inverting its CDF."""
    flat = 5  # Keeps the few busiest from taking most of the traffic.
    draws = rng.uniform(flat ** (1 - tail), (population + flat) ** (1 - tail), count)
    draws **= 1 / (1 - tail)
    ranks: Ranks = (draws.astype(np.int32) - flat).clip(0, population - 1)
    return ranks


def _in_time_order(groups: list[_Rows]) -> _Rows:
    order = np.argsort(np.concatenate([rows.positions for rows in groups]))
    return _Rows(*(np.concatenate(column)[order] for column in zip(*groups, strict=True)))


def _clock(positions: NDArray[np.float64], days: float) -> NDArray[np.float64]:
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
