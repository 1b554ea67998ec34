"""What a method hands over to be explained: a ring by keys, without names or figures."""

from __future__ import annotations

from typing import NamedTuple

from holoscope.numerics.arrays import Flags, Floats, Ints, Keys
from holoscope.rings import Kind


class Attacks(NamedTuple):
    """A ring's periods, by object key and then by time, with both ends included."""

    objects: Keys
    starts: Floats
    ends: Floats

    def at(self, rows: Ints | Flags) -> Attacks:
        return Attacks._make(column[rows] for column in self)


class Scored(NamedTuple):
    """A ring as the full method's searches return it. `members` is sorted."""

    kinds: tuple[Kind, ...]
    score: float
    members: Keys
    member_scores: Floats
    attacks: Attacks


class Finding(NamedTuple):
    """A ring with the paper's figures. `users` is sorted. The paper's method has no `attacks`."""

    score: float
    hs_score: float
    users: Keys
    user_scores: Floats
    objects: Keys
    object_scores: Floats
    deviations: Floats
    kinds: tuple[Kind, ...] = ()
    attacks: Attacks | None = None
