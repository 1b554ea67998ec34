"""Compares the proposed pairs visit by visit, and links each account to those most like it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from holoscope.meetings.encounters import LONGEST_GAP, Stage, portion_of
from holoscope.meetings.lineups import visits_between
from holoscope.meetings.tallies import SITTING, in_one_sitting
from holoscope.numerics.arrays import Floats, Ints, Slots
from holoscope.numerics.kernels import AHEAD, kernel, prefetch
from holoscope.numerics.threads import in_parallel, thread_count

MARGIN = 3.0
"""The log likelihood ratio that a link must keep after paying for the choice of a user."""

BUSY = 128
"""The share of an object with more visits than this is measured on so many of them."""


class Links(NamedTuple):
    """Pairs of users, and for each its rank: from 0 to 1, how near it is to their best links."""

    pairs: Ints
    ranks: Floats


def links_of(stage: Stage, pairs: Ints) -> Links:
    """Keep the pairs that chance does not explain.

    Two users with n and m of the log's N visits have c objects in common, within LONGEST_GAP.
    On one of those, k visits lie as close together as theirs. Then

        evidence = sum of log( (c / n) / (m k / N) )  over the objects where that is positive
        strength = sum of log(N / k) / (n + m)

    c / n is how often the second user was there, and m k / N how often chance would put it there.
    The evidence must pay for the choice of one user among all. It must also exceed c, which is what
    power users collect by luck. As in `tallies`, later hits in one sitting on busy objects are
    judged by the object's share of the traffic then, not by k / N. On each object, N and the
    traffic count by its portion.
    """
    lineups = stage.lineups
    figures = np.empty((len(pairs), 2))
    rows, objects = len(lineups.users), lineups.objects[stage.by_user.entries]
    parts = np.linspace(0, len(pairs), thread_count(rows) + 1).astype(np.int64).tolist()

    def compare(part: int) -> None:
        own, room = slice(*parts[part : part + 2]), np.empty((2, stage.activity.max(initial=0)))
        _compare(stage, objects, pairs[own], room, figures[own])

    in_parallel(compare, range(len(parts) - 1), rows)
    beyond_chance = figures[:, 0] > math.log(len(lineups.activity) + 1) + MARGIN
    pairs, strengths = pairs[beyond_chance], figures[beyond_chance, 1]
    best = np.zeros(len(stage.users))
    np.maximum.at(best, pairs.ravel(), strengths.repeat(2))
    one, other = best[pairs[:, 0]], best[pairs[:, 1]]
    ranks = strengths / np.maximum(one, other)
    # An account's own best link is judged more kindly, so that weak members find their group.
    return Links(pairs, np.where(strengths == np.minimum(one, other), np.sqrt(ranks), ranks))


@kernel
def _share_then(stage: Stage, item: int, place: int) -> float:
    """Return a busy object's share of the traffic around one of its places. For others, zero."""
    offsets, ticks, passed = stage.lineups.offsets, stage.lineups.ticks, stage.passed
    if offsets[item + 1] - offsets[item] <= BUSY:
        return 0.0
    low = min(max(place - BUSY // 2, offsets[item]), offsets[item + 1] - BUSY)
    return float(BUSY / (passed[ticks[low + BUSY - 1] + 1] - passed[ticks[low]]))


@kernel
def _compare(stage: Stage, objects: Slots, pairs: Ints, room: Floats, out: Floats) -> None:
    """Write each pair's evidence and strength. `objects` has one for each of the stage's places."""
    lineups, passed = stage.lineups, stage.passed
    ticks, (offsets, places) = lineups.ticks, stage.by_user
    closeness, chances, total = room[0], room[1], passed[len(passed) - 1]
    longest = LONGEST_GAP * stage.ticks_per_second + 1
    for pair in range(len(pairs)):
        prefetch(offsets, pairs[min(pair + AHEAD, len(pairs) - 1), 1])
        soon = pairs[min(pair + AHEAD // 4, len(pairs) - 1), 1]
        prefetch(objects, offsets[soon])
        prefetch(places, offsets[soon])
        prefetch(stage.activity, soon)
        one, other = pairs[pair, 0], pairs[pair, 1]
        left, right, common, last, sitting = offsets[one], offsets[other], 0, -1, 0
        sizes = stage.activity[one], stage.activity[other]
        left_stop, right_stop = offsets[one + 1], offsets[other + 1]
        while left < left_stop and right < right_stop:
            item, others = objects[left], objects[right]
            if item != others:
                left, right = left + (item < others), right + (item > others)
                continue
            early, late = min(places[left], places[right]), max(places[left], places[right])
            if ticks[late] - ticks[early] <= longest:
                portion = portion_of(stage, item)
                visits = visits_between(ticks, lineups.offsets, item, early, late)
                between = visits / (total * portion)
                if item != last:
                    closeness[common], chances[common], last = between, between, item
                    if common == 0:
                        sitting = ticks[early]
                    elif in_one_sitting(stage, sitting, ticks[early], SITTING / portion):
                        share = _share_then(stage, item, early) / portion
                        chances[common] = max(between, share / 2)
                    common += 1
                elif between < closeness[common - 1]:
                    closeness[common - 1] = chances[common - 1] = between
            if places[left] == early:
                left += 1
            else:
                right += 1
        evidence = strength = 0.0
        for meeting in range(common):
            evidence += math.log(max(1.0, common / (sizes[0] * sizes[1] * chances[meeting])))
            strength -= math.log(closeness[meeting])
        out[pair, 0] = evidence if evidence > common else 0.0
        out[pair, 1] = strength / (sizes[0] + sizes[1])
