"""Compares the proposed pairs visit by visit, and links those that chance does not explain."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from holoscope.meetings.context import SESSION_VISITS, Context
from holoscope.meetings.neighbours import REACH
from holoscope.meetings.recurrence import CLOSE_GAP, recurrence_of
from holoscope.numerics.arrays import Flags, Floats, Ints, Records, Slots
from holoscope.numerics.kernels import kernel
from holoscope.numerics.ragged import offsets_of
from holoscope.numerics.threads import over_objects
from holoscope.window.edges import VISIT_GAP
from holoscope.window.histogram import DAY
from holoscope.window.visit_index import visits_between

LUCK = 1 / 4
"""The evidence that a pair collects by luck for each visit made apart, as power users do."""

BUSY = 128
"""The share of an object with more visits than this is measured on so many of them."""

_COMPARISON = np.dtype(
    [
        ("evidence", np.float64),  # as `links_of` defines them
        ("strength", np.float64),
        ("common", np.int64),  # the objects on which they met
        ("close", np.int64),  # the objects on which they were neighbours within CLOSE_GAP
        ("days", np.int64),  # the separate days on which they were
    ]
)


class Links(NamedTuple):
    """Pairs of users, of shape (links, 2), and two figures for each.

    Attributes:
        ranks: From 0 to 1, how near the link is to the best ones that its users have.
        recurrence: As `recurrence_of` returns it.
    """

    pairs: Ints
    ranks: Floats
    recurrence: Floats

    def where(self, kept: Flags | Ints) -> Links:
        return Links._make(column[kept] for column in self)


def links_of(context: Context, pairs: Ints) -> Links:
    """Keep the pairs that share much of what they do, and those that meet again and again.

    Two users with n and m of the log's N visits meet on c objects. On one of those, k visits lie
    as close together as theirs. Then

        evidence = sum of log( (c / n) / (m k / N) )  over the objects where that is positive
        strength = sum of log(N / k) / (n + m)

    c / n is how often the second user was there, and m k / N how often chance would put it there.
    The evidence must pay for the choice of one user among all, and LUCK for each visit that is no
    meeting. As in `tallies`, later hits in the first session on busy objects are judged by the
    object's share of the traffic then, not by k / N. On each object, N and the traffic count by its
    community share.
    """
    activity, figures = context.visits.activity, np.zeros(len(pairs), _COMPARISON)

    objects = context.visits.objects[context.by_user.entries]

    def compare(first: int, stop: int) -> None:
        _compare(context, objects, pairs[first:stop], figures[first:stop])

    over_objects(compare, offsets_of(activity[pairs[:, 0]] + activity[pairs[:, 1]]))
    recurrence = recurrence_of(context, pairs, figures["close"], figures["days"])
    apart = activity[pairs].sum(axis=1) - 2 * figures["common"]
    needed = math.log(len(activity) + 1) + LUCK * apart
    kept = (figures["evidence"] > needed) | (recurrence > 0)
    pairs, recurrence = pairs[kept], recurrence[kept]
    strengths = figures["strength"][kept].round(9)  # Equal sums must tie, in whatever order made.
    best = np.zeros(len(activity))
    np.maximum.at(best, pairs.ravel(), strengths.repeat(2))
    one, other = best[pairs[:, 0]], best[pairs[:, 1]]
    ranks = strengths / np.maximum(one, other)
    # An account's own best link is judged more kindly, so that weak members find their group.
    return Links(
        pairs, np.where(strengths == np.minimum(one, other), ranks**0.5, ranks), recurrence
    )


@kernel
def _compare(context: Context, objects: Slots, pairs: Ints, out: Records) -> None:
    """Fill a record for each pair. `objects` has the object of each entry of `context.by_user`."""
    visits, (offsets, places) = context.visits, context.by_user
    ticks, ticks_per_day = visits.ticks, max(DAY * context.ticks_per_second, 1.0)
    close_gap = CLOSE_GAP * context.ticks_per_second + 1
    met = np.empty((visits.activity.max() if len(pairs) else 0, 2), np.int64)
    last_pairs = np.full(int(len(context.passed) / ticks_per_day) + 1, -1)  # who met on each day
    for pair in range(len(pairs)):
        one, other, figures = pairs[pair, 0], pairs[pair, 1], out[pair]
        left, right, common, last_met, last_close = offsets[one], offsets[other], 0, -1, -1
        left_stop, right_stop = offsets[one + 1], offsets[other + 1]
        while left < left_stop and right < right_stop:
            item, others = objects[left], objects[right]
            if item != others:
                left, right = left + (item < others), right + (item > others)
                continue
            early, late = min(places[left], places[right]), max(places[left], places[right])
            left, right = left + (places[left] == early), right + (places[right] == early)
            gap = ticks[late] - ticks[early]
            first, stop = visits.offsets[item], visits.offsets[item + 1]
            if gap > context.longest_gap:
                continue
            size = visits_between(ticks, first, stop, early, late)
            common += item != last_met
            if item != last_met or size < met[common - 1, 1]:
                met[common - 1, 0], met[common - 1, 1], last_met = early, size, item
            if item != last_close and (gap == 0 or (late - early <= REACH and gap <= close_gap)):
                day = int(ticks[early] / ticks_per_day)
                figures["close"] += 1
                figures["days"] += last_pairs[day] != pair
                last_pairs[day], last_close = pair, item
        figures["common"] = common
        if common:
            _weigh(context, met[:common], (visits.activity[one], visits.activity[other]), figures)


@kernel
def _weigh(context: Context, met: Ints, activity: tuple[int, int], figures: np.void) -> None:
    """Add up a pair's evidence and strength. A row of `met` has a meeting's first place, and k."""
    visits, ticks, passed = context.visits, context.visits.ticks, context.passed
    first, earliest = 0, (np.inf, np.inf, np.inf)
    for meeting in range(len(met)):
        place = met[meeting, 0]
        order = (
            1.0 * ticks[place],
            1.0 * met[meeting, 1],
            1.0 * visits.object_ranks[visits.objects[place]],
        )
        if order < earliest:
            first, earliest = meeting, order
    began, session = ticks[met[first, 0]], VISIT_GAP * context.ticks_per_second + 1
    for meeting in range(len(met)):
        place, item = met[meeting, 0], visits.objects[met[meeting, 0]]
        low, high = visits.offsets[item], visits.offsets[item + 1]
        community = context.community_shares[item]
        chance = met[meeting, 1] / (passed[-1] * community)
        figures["strength"] -= math.log(chance) / (activity[0] + activity[1])
        later = meeting != first and len(passed) > 2 and ticks[place] - began <= session
        between = (passed[ticks[place]] - passed[began + 1]) * community
        if later and between < SESSION_VISITS and high - low > BUSY:
            low = min(max(place - BUSY // 2, low), high - BUSY)
            share = BUSY / (passed[ticks[low + BUSY - 1] + 1] - passed[ticks[low]])
            chance = max(chance, share / community / 2)
        figures["evidence"] += math.log(max(1.0, len(met) / (activity[0] * activity[1] * chance)))
