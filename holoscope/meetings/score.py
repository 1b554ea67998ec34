"""The score of a group that meets, and each member's worth to it. Both are natural logarithms."""

from __future__ import annotations

import numpy as np

from holoscope.numerics.arrays import Floats, Ints, Records

UNMET_COST = 12.0
"""The cost of each visit that is neither a hit nor excused. Readers, shoppers and classmates meet
too, but they also do much else."""

EXCUSED_BY_HIT = 1 / 8
EXCUSED_BY_TIGHTNESS = 1 / 3
"""Each hit, and each unit of tightness, excuses this part of an unmet visit. So accounts that
come within minutes of each other, on many occasions, need more camouflage to hide."""

CROWD_COST = 5.0
"""The cost of a member whose meetings are all amid bystanders: crowds follow the same links."""

UNTIMED_CROWD_COST = 48.0
UNTIMED_COST = 60.0
"""Without times only shared objects show, and shared taste has those too."""


def worth_of(tallies: Records, offsets: Ints, users: int) -> Floats:
    """Return the log odds that each member belongs to its group. Shape (members,).

    gains - unmet visits - log(users / group size)
    """
    sizes = np.diff(offsets)
    worth: Floats = tallies["own"] - tallies["unmet"] - np.log(users / sizes).repeat(sizes)
    return worth


def scores_of(tallies: Records, offsets: Ints, users: int, *, timed: bool) -> Floats:
    """Return the score of each group, whose members are `tallies[offsets[i]:offsets[i + 1]]`.

        gains - log C(users, group size) - cost of unmet visits - cost of crowds

    The first two terms are a log likelihood ratio that has paid for the choice of the members, so
    a log of independent users has no group above zero but by rare luck. The costs are for what real
    users do beyond that, and were set on real logs.
    """
    sizes, firsts = np.diff(offsets), offsets[:-1]

    def total(values: Floats) -> Floats:
        return np.add.reduceat(values, firsts)

    choices = total(np.log(users / (np.arange(len(tallies)) - firsts.repeat(sizes) + 1)))
    hits = total(tallies["hits"])
    excused = EXCUSED_BY_HIT * hits + EXCUSED_BY_TIGHTNESS * total(tallies["tightness"])
    crowded = sizes * total(tallies["crowding"]) / np.maximum(hits, 1)
    costs = UNMET_COST * np.maximum(total(tallies["unmet"]) - excused, 0)
    costs += CROWD_COST * crowded if timed else UNTIMED_CROWD_COST * crowded + UNTIMED_COST
    scores: Floats = total(tallies["joint"]) - choices - costs
    return scores
