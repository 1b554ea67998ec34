"""Ordinary events, and rings that strike in surges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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


class Rows(NamedTuple):
    users: Ranks
    objects: Ranks
    positions: NDArray[np.float64]
    ratings: NDArray[np.float32]


class Platform:
    """The users, and a catalogue of objects that each have a quality and perhaps a launch."""

    def __init__(self, rng: np.random.Generator, users: int, objects: int, days: float) -> None:
        self._rng = rng
        self._users = users
        self._objects = objects
        self._fade = LAUNCH_FADE_DAYS / days
        self._quality = rng.normal(3.7, 0.6, objects).astype(np.float32)
        self._launched = rng.random(objects) < LAUNCH_SHARE
        self._launch = rng.uniform(0.05, 0.95, objects)

    @property
    def targets(self) -> Ranks:
        """The objects that rings strike: established ones that are neither hits nor unknown."""
        ranks = np.arange(self._objects // 20, self._objects // 2, dtype=np.int32)
        return ranks[~self._launched[ranks]]

    def honest(self, count: int) -> Rows:
        """Return ordinary events, in which users choose objects by popularity alone."""
        users = self._everyone(count, self._users, USER_TAIL)
        objects = self._everyone(count, self._objects, OBJECT_TAIL)
        return self._visits(users, objects)

    def attacks(self, rings: int, events: int) -> tuple[list[Rows], list[Rows]]:
        """Return the fake events of each ring that fits in `events`, and its camouflage."""
        size = int(np.clip(events // 800, 40, 2000))
        reach = int(np.clip(size // 10, 8, 100))
        # Rings use quiet accounts.
        accounts = self._rng.permutation(np.arange(self._users // 5, self._users, dtype=np.int32))
        targets = self._rng.permutation(self.targets)
        affordable = MOST_RING_TRAFFIC * events / (size * reach * RING_DENSITY * (1 + CAMOUFLAGE))
        rings = min(rings, int(affordable), len(accounts) // size, len(targets) // reach)

        attacks, camouflage = [], []
        for ring in range(rings):
            members = accounts[ring * size : (ring + 1) * size]
            victims = targets[ring * reach : (ring + 1) * reach]
            attacks.append(self._attack(members, victims, promote=ring % 2 == 0))
            count = int(CAMOUFLAGE * len(attacks[-1].users))
            popular = zipf(self._rng, count, max(self._objects // 20, 1), OBJECT_TAIL)
            camouflage.append(self._visits(self._rng.choice(members, count), popular))
        return attacks, camouflage

    def _attack(self, accounts: Ranks, targets: Ranks, *, promote: bool) -> Rows:
        rng = self._rng
        self._quality[targets] = rng.normal(2.6 if promote else 4.2, 0.3, len(targets))
        row, column = np.nonzero(rng.random((len(accounts), len(targets))) < RING_DENSITY)
        length = rng.uniform(0.25, 0.5, len(targets))
        begin = rng.random(len(targets)) * (1 - length)
        offset = begin[column] + length[column] * rng.beta(2, 2, len(column))
        positions = rng.uniform(0.55, 0.75) + ATTACK_LENGTH * offset
        ratings = rng.choice([5, 4] if promote else [1, 2], len(row), p=[0.85, 0.15])
        return Rows(accounts[row], targets[column], positions, ratings.astype(np.float32))

    def _visits(self, users: Ranks, objects: Ranks) -> Rows:
        positions = self._rng.random(len(users))
        new = np.flatnonzero(self._launched[objects])
        launch = self._launch[objects[new]]
        # The rate falls as 1 / (fade + age), from the launch to the end of the period.
        age = self._fade * np.expm1(positions[new] * np.log1p((1 - launch) / self._fade))
        positions[new] = launch + age
        ratings = self._quality[objects] + self._rng.standard_normal(len(users), np.float32)
        return Rows(users, objects, positions, np.rint(ratings).clip(1, 5))

    def _everyone(self, count: int, population: int, tail: float) -> Ranks:
        ranks = zipf(self._rng, count, population, tail)
        ranks[:population] = np.arange(min(count, population))
        self._rng.shuffle(ranks)
        return ranks


def zipf(rng: np.random.Generator, count: int, population: int, tail: float) -> Ranks:
    """Draw ranks with a chance proportional to `(rank + flat) ** -tail`, by inverting its CDF."""
    flat = 5  # Keeps the few busiest from taking most of the traffic.
    draws = rng.uniform(flat ** (1 - tail), (population + flat) ** (1 - tail), count)
    draws **= 1 / (1 - tail)
    ranks: Ranks = (draws.astype(np.int32) - flat).clip(0, population - 1)
    return ranks
