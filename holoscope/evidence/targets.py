"""Turns what a method found into a `Ring`: names, and figures that can be checked in the log."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from holoscope.evidence.summary import summary_of
from holoscope.findings import Attack, Finding
from holoscope.numerics.arrays import Flags, Floats, Ints, Records
from holoscope.numerics.ragged import offsets_of
from holoscope.rings import Account, Period, RatingCounts, Ring, Target, Timeline
from holoscope.window.features import Shape, Span, shape_of
from holoscope.window.histories import histories_of, names_of
from holoscope.window.overview import Overview
from holoscope.window.shards import Shards

CHARTED_TARGETS = 500
"""Only this many targets of a ring carry a timeline and rating counts, to bound an alert's size."""

MOST_RATING_VALUES = 21
"""Ratings on a finer scale than this are counted in as many equal steps."""


def ring_of(finding: Finding, shards: Shards, overview: Overview, span: Span) -> Ring:
    """Return the ring with its evidence, most suspicious users and objects first."""
    ranking = np.argsort(-finding.object_scores, kind="stable")
    histories = histories_of(shards, finding.objects[ranking])
    user_names, object_names = names_of(shards, finding.users, finding.objects[ranking])
    members = np.searchsorted(finding.users, histories.users).clip(max=len(finding.users) - 1)
    ours = finding.users[members] == histories.users
    hits = ours.copy()

    targets = []
    for rank, (first, stop) in enumerate(pairwise(histories.starts.tolist())):
        item, rows, own = ranking[rank], histories.rows[first:stop], ours[first:stop]
        attacks = finding.attacks[item] if finding.attacks else []
        periods, during = _periods(attacks, rows["time"], own)
        hits[first:stop] &= during
        shape = shape_of(rows, span) if overview.timed else None
        charted = rank < CHARTED_TARGETS
        targets.append(
            Target(
                id=object_names[rank],
                score=float(finding.object_scores[item]),
                events=len(rows),
                ring_events=int(np.count_nonzero(own)),
                periods=periods,
                bursts=shape.bursts if shape else (),
                drop=shape.drop if shape else None,
                timeline=_timeline(shape, rows["time"][own]) if shape and charted else None,
                ratings=_rating_counts(rows, own) if charted else None,
                rating_deviation=float(finding.deviations[item]) if overview.rated else None,
            )
        )

    ranks = np.repeat(np.arange(len(targets)), np.diff(histories.starts))
    targets_hit = _targets_hit(members[hits], ranks[hits], len(finding.users), len(targets))
    scores = finding.user_scores.tolist()
    accounts = tuple(
        Account(user_names[user], scores[user], targets_hit[user])
        for user in np.argsort(-finding.user_scores, kind="stable").tolist()
    )
    return Ring(
        score=finding.score,
        hs_score=finding.hs_score,
        summary=summary_of(len(accounts), targets, histories.rows[hits], overview),
        users=accounts,
        objects=tuple(targets),
    )


def _periods(attacks: list[Attack], times: Floats, own: Flags) -> tuple[tuple[Period, ...], Flags]:
    """Return the periods, and which events lie in one. Without attacks, all of them count."""
    during = np.full(len(times), not attacks)
    periods = []
    for start, end, expected in attacks:
        first, stop = np.searchsorted(times, start), np.searchsorted(times, end, "right")
        during[first:stop] = True
        ring_events = int(np.count_nonzero(own[first:stop]))
        periods.append(Period(start, end, int(stop - first), ring_events, expected))
    return tuple(periods), during


def _timeline(shape: Shape, ring_times: Floats) -> Timeline:
    bins = ((ring_times - shape.origin) / shape.bin_size).astype(np.int64)
    ring_counts = np.bincount(bins, minlength=len(shape.counts))
    return Timeline(
        shape.origin, shape.bin_size, tuple(shape.counts.tolist()), tuple(ring_counts.tolist())
    )


def _rating_counts(rows: Records, own: Flags) -> RatingCounts | None:
    rated = ~np.isnan(rows["rating"])
    if not rated.any():
        return None
    ratings = rows["rating"][rated].astype(np.float64)
    values, kinds = np.unique(ratings, return_inverse=True)
    if len(values) > MOST_RATING_VALUES:
        values = np.linspace(values[0], values[-1], MOST_RATING_VALUES)
        kinds = np.rint((ratings - values[0]) / (values[1] - values[0])).astype(np.int64)
    ring, others = (
        np.bincount(kinds[side], minlength=len(values)) for side in (own[rated], ~own[rated])
    )
    # Seven digits give back 4.1 from the 4.099999904 that float32 holds.
    labels = tuple(float(f"{value:.7g}") for value in values.tolist())
    return RatingCounts(labels, tuple(ring.tolist()), tuple(others.tolist()))


def _targets_hit(members: Ints, ranks: Ints, users: int, targets: int) -> list[tuple[int, ...]]:
    pairs = np.sort(members * targets + ranks)
    pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    flat = tuple((pairs % targets).tolist())
    starts = offsets_of(np.bincount(pairs // targets, minlength=users))
    return [flat[first:stop] for first, stop in pairwise(starts.tolist())]
