"""Turns what a method found into a `Ring`: names, and figures that can be checked in the log."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from holoscope.evidence.summary import Facts, action_of, summary_of
from holoscope.findings import Attacks, Finding
from holoscope.numerics.arrays import Flags, Floats, Ints, Records, Slots
from holoscope.numerics.keys import distinct
from holoscope.numerics.ragged import offsets_of
from holoscope.rings import Account, Meetings, Period, RatingCounts, Ring, Target, Timeline
from holoscope.window.features import Span, shape_of
from holoscope.window.histories import Histories, histories_of, names_of
from holoscope.window.overview import Overview
from holoscope.window.shards import Shards

CHARTED_TARGETS = 500
"""Only this many targets of a ring carry a timeline and rating counts, to bound an alert's size."""

MOST_RATING_VALUES = 21
"""Ratings on a finer scale than this are counted in as many equal steps."""


def rings_of(findings: list[Finding], shards: Shards, overview: Overview, span: Span) -> list[Ring]:
    """Return the rings with their evidence, most suspicious users and objects first."""
    if not findings:
        return []
    users = distinct(*(finding.users for finding in findings))
    objects = distinct(*(finding.objects for finding in findings))
    histories = histories_of(shards, objects)
    user_names, object_names = (np.array(ids, object) for ids in names_of(shards, users, objects))
    rings = []
    for finding in findings:
        ranking = np.argsort(-finding.object_scores, kind="stable")
        items = objects.searchsorted(finding.objects[ranking])
        names = user_names[users.searchsorted(finding.users)].tolist(), object_names[items].tolist()
        rings.append(_ring(finding, ranking, histories.selected(items), names, overview, span))
    return rings


def _ring(
    finding: Finding,
    ranking: Ints,
    histories: Histories,
    names: tuple[list[str], list[str]],
    overview: Overview,
    span: Span,
) -> Ring:
    """Explain one finding. `histories` and the objects' names are in the order of `ranking`."""
    user_names, object_names = names
    members = np.searchsorted(finding.users, histories.users).clip(max=len(finding.users) - 1)
    ours = finding.users[members] == histories.users
    hits, period_numbers = ours.copy(), np.empty(len(ours), np.int64)

    targets = []
    for rank, (first, stop) in enumerate(pairwise(histories.offsets.tolist())):
        item, rows, own = ranking[rank], histories.rows[first:stop], ours[first:stop]
        periods, numbers = _periods(finding.attacks, finding.objects[item], rows["time"], own)
        hits[first:stop] &= numbers >= 0
        period_numbers[first:stop] = first + numbers
        origin, size, counts = histories.histograms.of(rank)
        shape = shape_of(counts, origin, size, span) if overview.timed else None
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
                timeline=_timeline(origin, size, counts, rows["time"][own])
                if shape and charted
                else None,
                ratings=_rating_counts(rows, own) if charted else None,
                rating_deviation=float(finding.deviations[item]) if overview.rated else None,
            )
        )

    ranks = np.repeat(np.arange(len(targets)), np.diff(histories.offsets))
    targets_hit = _targets_hit(members[hits], ranks[hits], len(finding.users), len(targets))
    scores = finding.user_scores.tolist()
    accounts = tuple(
        Account(user_names[user], scores[user], targets_hit[user])
        for user in np.argsort(-finding.user_scores, kind="stable").tolist()
    )
    met = None
    if finding.kinds:
        times = histories.rows["time"][hits] if overview.timed else None
        met = _meetings(members[hits], period_numbers[hits], ranks[hits], times)
    facts = Facts(len(accounts), targets, histories.rows, ours, hits, finding.kinds, met)
    return Ring(
        score=finding.score,
        hs_score=finding.hs_score,
        summary=summary_of(facts, overview, span),
        users=accounts,
        objects=tuple(targets),
        kinds=finding.kinds,
        meetings=met,
        action=action_of(facts, overview),
    )


def _periods(
    attacks: Attacks | None, item: np.uint64, times: Floats, own: Flags
) -> tuple[tuple[Period, ...], Ints]:
    """Return an object's periods, and for each event the position of the first one in its period.

    That is -1 outside the periods. Without attacks, all the events count as one period.
    """
    if attacks is None:
        return (), np.zeros(len(times), np.int64)
    numbers, periods = np.full(len(times), -1), []
    for row in range(
        attacks.objects.searchsorted(item), attacks.objects.searchsorted(item, "right")
    ):
        start, end = float(attacks.starts[row]), float(attacks.ends[row])
        first, stop = int(times.searchsorted(start)), int(times.searchsorted(end, "right"))
        numbers[first:stop] = first
        ring_events = int(np.count_nonzero(own[first:stop]))
        periods.append(Period(start, end, stop - first, ring_events, float(attacks.expected[row])))
    return tuple(periods), numbers


def _meetings(members: Ints, periods: Ints, targets: Ints, times: Floats | None) -> Meetings:
    """Measure the meetings from the ring's hits, which are by target and then by time."""
    pairs = periods * (members.max(initial=0) + 1) + members
    arrivals = np.sort(np.unique(pairs, return_index=True)[1])
    follows = np.flatnonzero(np.diff(periods[arrivals]) == 0)
    objects = len(np.unique(targets[arrivals[follows]]))
    if times is None or len(follows) == 0:
        return Meetings(objects, None)
    return Meetings(objects, float(np.median(np.diff(times[arrivals])[follows])))


def _timeline(origin: float, size: float, counts: Slots, ring_times: Floats) -> Timeline:
    ring_counts = np.bincount(((ring_times - origin) / size).astype(np.int64), None, len(counts))
    return Timeline(origin, size, tuple(counts.tolist()), tuple(ring_counts.tolist()))


def _rating_counts(rows: Records, own: Flags) -> RatingCounts | None:
    rated = ~np.isnan(rows["rating"])
    if not rated.any():
        return None
    ratings = rows["rating"][rated].astype(np.float64)
    values = np.unique(ratings)
    kinds = values.searchsorted(ratings)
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
    offsets = offsets_of(np.bincount(pairs // targets, minlength=users))
    return [flat[first:stop] for first, stop in pairwise(offsets.tolist())]
