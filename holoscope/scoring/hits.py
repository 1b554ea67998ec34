"""The last check of a ring's members, on their hits: each has some, and rates as the ring does."""

from __future__ import annotations

import math

import numpy as np

from holoscope.findings import Scored
from holoscope.numerics.arrays import Flags, Floats, Ints
from holoscope.numerics.ragged import Ragged, spans
from holoscope.numerics.sorting import distinct
from holoscope.window.histories import MemberRows, activity_of, histories_of
from holoscope.window.overview import Overview
from holoscope.window.scan import FEWEST_VISITORS
from holoscope.window.shards import Shards

OPPONENT_ODDS = 1 / 20
"""Before its ratings are seen, the odds that an account came to answer the ring, not to help it."""

OPPONENT_DISSENT = 0.9
"""The share of such an opponent's ratings that go against the ring's."""


def with_true_members(rings: list[Scored], shards: Shards, overview: Overview) -> list[Scored]:
    """Leave out the members without a hit, the opponents, and the periods that only those made."""
    if not rings:
        return []
    objects = distinct(*(ring.attacks.objects for ring in rings))
    histories = histories_of(shards, objects)
    users = distinct(*(ring.members for ring in rings))
    member_rows, activity, checked = MemberRows(histories, users), activity_of(shards, users), []
    gap = 2 * (overview.high_above - overview.low_below)  # two fifths of the scale
    for ring in rings:
        attacks, count = ring.attacks, len(ring.members)
        items, owners = np.unique(objects.searchsorted(attacks.objects), return_inverse=True)
        offsets, rows, members = member_rows.of(ring.members, items)
        times = Ragged(offsets, histories.rows["time"][rows])
        hit_offsets, hits = spans(*times.within(owners, attacks.starts, attacks.ends))
        periods = np.repeat(np.arange(len(owners)), np.diff(hit_offsets))
        ratings, members = histories.rows["rating"][rows[hits]], members[hits]
        counts = np.bincount(members, minlength=count)
        dedication = np.minimum(counts / activity[users.searchsorted(ring.members)], 1)
        kept = (counts > 0) & ~_opponents(members, periods, ratings / gap, dedication)
        if np.count_nonzero(kept) >= FEWEST_VISITORS:
            attacks = attacks.at(np.bincount(periods, kept[members], len(owners)) > 0)
            scores = ring.member_scores[kept]
            checked.append(
                ring._replace(members=ring.members[kept], member_scores=scores, attacks=attacks)
            )
    return checked


def _opponents(members: Ints, periods: Ints, ratings: Floats, dedication: Floats) -> Flags:
    """Tell which members rate against the others, as a victim who warns of them does.

    The first three arguments have an entry for each hit. A hit *dissents* if its rating is more
    than 1 away from its period's median. In that median, each hit counts by its member's
    `dedication`: the share of its visits that are hits. A ring's own accounts do less else than
    those who answer it.

    With the ring's share d of dissent, a member with k hits that dissent and j that agree is an
    opponent if

        OPPONENT_ODDS * (OPPONENT_DISSENT / d)^k * ((1 - OPPONENT_DISSENT) / (1 - d))^j > 1
    """
    rated = np.flatnonzero(~np.isnan(ratings))
    rated = rated[np.lexsort((ratings[rated], periods[rated]))]
    members, periods, ratings = members[rated], periods[rated], ratings[rated]
    totals = np.bincount(periods, dedication[members])
    middles = (np.cumsum(totals) - totals / 2)[periods] - 1e-6  # Rounding must not decide a tie.
    far = np.abs(ratings - ratings[np.cumsum(dedication[members]).searchsorted(middles)]) > 1
    dissents = np.bincount(members[far], minlength=len(dedication))
    agrees = np.bincount(members[~far], minlength=len(dedication))
    usual = (np.sum(dissents * dedication) + 1) / (np.sum((dissents + agrees) * dedication) + 2)
    usual = min(usual, 1 / 2)
    log_odds = math.log(OPPONENT_ODDS) + dissents * math.log(OPPONENT_DISSENT / usual)
    opponents: Flags = log_odds + agrees * math.log((1 - OPPONENT_DISSENT) / (1 - usual)) > 0
    return opponents
