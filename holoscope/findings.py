"""What a method hands over to be explained: a ring by keys, without names or figures."""

from __future__ import annotations

from typing import NamedTuple

from holoscope.numerics.arrays import Floats, Keys


class Attack(NamedTuple):
    """A period on one object, and the events that the object's other times predict for it."""

    start: float
    end: float
    expected_events: float


class Finding(NamedTuple):
    """A ring by keys. `users` is sorted. `attacks` lists each object's periods, if any."""

    score: float
    hs_score: float
    users: Keys
    user_scores: Floats
    objects: Keys
    object_scores: Floats
    deviations: Floats
    attacks: list[list[Attack]] | None = None
