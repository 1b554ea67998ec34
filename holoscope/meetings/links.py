"""Compares the proposed pairs visit by visit, and links each account to those most like it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from holoscope.meetings.encounters import Stage
from holoscope.meetings.lineups import Lineups, visits_between
from holoscope.numerics.arrays import Floats, Ints
from holoscope.numerics.kernels import kernel
from holoscope.numerics.threads import in_parallel, thread_count

MARGIN = 4.0
"""The log likelihood ratio that a link must keep after paying for the choice of a user."""


class Links(NamedTuple):
    """Pairs of users, and for each its rank: from 0 to 1, how near it is to their best links."""

    pairs: Ints
    ranks: Floats


def links_of(stage: Stage, pairs: Ints) -> Links:
    """Keep the pairs that chance does not explain.

    Two users with n and m of the log's N visits have c objects in common. On one of those, k visits
    lie as close together as theirs. Then

        evidence = sum of log( (c / n) / (m k / N) )  over the objects where that is positive
        strength = sum of log(N / k) / (n + m)

    c / n is how often the second user was there, and m k / N how often chance would put it there.
    The evidence must pay for the choice of one user among all.
    """
    lineups, visits = stage.lineups, stage.passed[-1]
    figures = np.empty((len(pairs), 2))
    rows = len(lineups.users)
    parts = np.linspace(0, len(pairs), thread_count(rows) + 1).astype(np.int64).tolist()

    def compare(part: int) -> None:
        own, room = slice(*parts[part : part + 2]), np.empty(lineups.activity.max(initial=0))
        _compare(lineups, pairs[own], float(visits), room, figures[own])

    in_parallel(compare, range(len(parts) - 1), rows)
    beyond_chance = figures[:, 0] > math.log(len(lineups.activity) + 1) + MARGIN
    pairs, strengths = pairs[beyond_chance], figures[beyond_chance, 1]
    best = np.zeros(len(lineups.activity))
    np.maximum.at(best, pairs.ravel(), strengths.repeat(2))
    one, other = best[pairs[:, 0]], best[pairs[:, 1]]
    ranks = strengths / np.maximum(one, other)
    # An account's own best link is judged more kindly, so that weak members find their group.
    return Links(pairs, np.where(strengths == np.minimum(one, other), np.sqrt(ranks), ranks))


@kernel
def _compare(lineups: Lineups, pairs: Ints, visits: float, closeness: Floats, out: Floats) -> None:
    offsets, places = lineups.by_user
    for pair in range(len(pairs)):
        one, other = pairs[pair, 0], pairs[pair, 1]
        left, right, common, last = offsets[one], offsets[other], 0, -1
        while left < offsets[one + 1] and right < offsets[other + 1]:
            early, late = min(places[left], places[right]), max(places[left], places[right])
            if lineups.objects[early] == lineups.objects[late]:
                between = float(visits_between(lineups, early, late))
                if lineups.objects[early] == last:
                    closeness[common - 1] = min(closeness[common - 1], between)
                else:
                    closeness[common], last = between, lineups.objects[early]
                    common += 1
            if places[left] == early:
                left += 1
            else:
                right += 1
        sizes = lineups.activity[one], lineups.activity[other]
        discount = math.log(common / sizes[0] / sizes[1])
        evidence = strength = 0.0
        for meeting in range(common):
            surprise = math.log(visits / closeness[meeting])
            evidence += max(0.0, surprise + discount)
            strength += surprise
        out[pair, 0], out[pair, 1] = evidence, strength / (sizes[0] + sizes[1])
