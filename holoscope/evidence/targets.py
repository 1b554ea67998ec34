"""Turns what a method found into a `Ring`: names, and figures that can be checked in the log."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from holoscope.evidence.summary import Facts, action_of, summary_of
from holoscope.findings import Attacks, Finding
from holoscope.numerics.arrays import Floats, Ints, Keys, Singles, Slots
from holoscope.numerics.ragged import Ragged
from holoscope.numerics.sorting import distinct
from holoscope.rings import Account, Meetings, Period, RatingCounts, Ring, Target, Timeline
from holoscope.window.features import Span, shape_of
from holoscope.window.histories import Histories, MemberRows, histories_of, names_of
from holoscope.window.overview import Overview
from holoscope.window.shards import Shards

CHARTED_TARGETS = 500
"""Only this many targets of a ring carry a timeline and rating counts, to bound an alert's size."""

MOST_RATING_VALUES = 21
"""Ratings on a finer scale than this are counted in as many equal steps."""


class _Shelf:
    """The histories of all rings' targets, and what is the same for each ring that shares one."""

    def __init__(self, histories: Histories, users: Keys) -> None:
        self.histories, self.member_rows = histories, MemberRows(histories, users)
        self._times = np.ascontiguousarray(histories.rows["time"])
        self._ratings: dict[int, _Ratings] = {}

    def times(self, item: int) -> Floats:
        return self._times[slice(*self.histories.offsets[item : item + 2])]

    def ratings(self, item: int) -> _Ratings:
        if item not in self._ratings:
            rows = self.histories.rows[slice(*self.histories.offsets[item : item + 2])]
            self._ratings[item] = _Ratings(rows["rating"])
        return self._ratings[item]


def rings_of(findings: list[Finding], shards: Shards, overview: Overview, span: Span) -> list[Ring]:
    """Return the rings with their evidence, most suspicious users and objects first."""
    if not findings:
        return []
    users = distinct(*(finding.users for finding in findings))
    objects = distinct(*(finding.objects for finding in findings))
    shelf = _Shelf(histories_of(shards, objects), users)
    user_names, object_names = (np.array(ids, object) for ids in names_of(shards, users, objects))
    rings = []
    for finding in findings:
        ranking = np.argsort(-finding.object_scores, kind="stable")
        items = objects.searchsorted(finding.objects[ranking])
        names = user_names[users.searchsorted(finding.users)].tolist(), object_names[items].tolist()
        rings.append(_ring(finding, (ranking, items), shelf, names, overview, span))
    return rings


def _ring(
    finding: Finding,
    places: tuple[Ints, Ints],
    shelf: _Shelf,
    names: tuple[list[str], list[str]],
    overview: Overview,
    span: Span,
) -> Ring:
    """Explain one finding. `places` has each target's position in it and on the shelf, by rank."""
    user_names, object_names = names
    offsets, positions, members = shelf.member_rows.of(finding.users, places[1])
    rows = shelf.histories.rows.take(positions)
    hits, period_numbers = np.empty(len(rows), np.bool_), np.empty(len(rows), np.int64)

    targets, all_times = [], []
    for rank, (first, stop) in enumerate(pairwise(offsets.tolist())):
        place, item = (int(side[rank]) for side in places)
        own, times = rows[first:stop], shelf.times(item)
        periods, numbers = _periods(finding.attacks, finding.objects[place], times, own["time"])
        hits[first:stop], period_numbers[first:stop] = numbers >= 0, first + numbers
        origin, size, counts = shelf.histories.histograms.of(item)
        shape = shape_of(counts, origin, size, span) if overview.timed else None
        charted = rank < CHARTED_TARGETS
        all_times.append(times)
        targets.append(
            Target(
                id=object_names[rank],
                score=float(finding.object_scores[place]),
                events=len(times),
                ring_events=len(own),
                periods=periods,
                bursts=shape.bursts if shape else (),
                drop=shape.drop if shape else None,
                timeline=_timeline(origin, size, counts, own["time"])
                if shape and charted
                else None,
                ratings=shelf.ratings(item).split(own["rating"]) if charted else None,
                rating_deviation=float(finding.deviations[place]) if overview.rated else None,
            )
        )

    ranks = np.repeat(np.arange(len(targets)), np.diff(offsets))
    targets_hit = _targets_hit(members[hits], ranks[hits], len(finding.users))
    scores = finding.user_scores.tolist()
    accounts = tuple(
        Account(user_names[user], scores[user], targets_hit[user])
        for user in np.argsort(-finding.user_scores, kind="stable").tolist()
    )
    met = None
    if finding.kinds:
        hit_times = rows["time"][hits] if overview.timed else None
        met = _meetings(members[hits], period_numbers[hits], ranks[hits], hit_times)
    facts = Facts(len(accounts), targets, all_times, rows, hits, finding.kinds, met)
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
    attacks: Attacks | None, item: np.uint64, times: Floats, ring_times: Floats
) -> tuple[tuple[Period, ...], Ints]:
    """Return an object's periods, and for each of the ring's events the first one in its period.

    That is -1 outside the periods. Without attacks, all the events count as one period.
    """
    if attacks is None:
        return (), np.zeros(len(ring_times), np.int64)
    numbers, periods, ring_times = np.full(len(ring_times), -1), [], ring_times.copy()
    for row in range(
        attacks.objects.searchsorted(item), attacks.objects.searchsorted(item, "right")
    ):
        start, end = float(attacks.starts[row]), float(attacks.ends[row])
        first, stop = (
            int(ring_times.searchsorted(start)),
            int(ring_times.searchsorted(end, "right")),
        )
        numbers[first:stop] = first
        events = int(times.searchsorted(end, "right") - times.searchsorted(start))
        periods.append(Period(start, end, events, stop - first, float(attacks.expected[row])))
    return tuple(periods), numbers


def _meetings(members: Ints, periods: Ints, targets: Ints, times: Floats | None) -> Meetings:
    """Measure the meetings from the ring's hits, which are by target and then by time."""
    arrivals = _first_in_each(periods, members)
    follows = np.flatnonzero(np.diff(periods[arrivals]) == 0)
    objects = int(np.count_nonzero(np.diff(targets[arrivals[follows]], prepend=-1)))
    if times is None or len(follows) == 0:
        return Meetings(objects, None)
    return Meetings(objects, float(np.median(np.diff(times[arrivals])[follows])))


def _timeline(origin: float, size: float, counts: Slots, ring_times: Floats) -> Timeline:
    ring_counts = np.bincount(((ring_times - origin) / size).astype(np.int64), None, len(counts))
    return Timeline(origin, size, tuple(counts.tolist()), tuple(ring_counts.tolist()))


class _Ratings:
    """The values of one object's ratings, and how often each was given."""

    def __init__(self, ratings: Singles) -> None:
        self._values = np.unique(ratings[~np.isnan(ratings)]).astype(np.float64)
        self._in_steps = len(self._values) > MOST_RATING_VALUES
        if self._in_steps:
            self._values = np.linspace(self._values[0], self._values[-1], MOST_RATING_VALUES)
        self._totals = self._counts(ratings)

    def split(self, ring_ratings: Singles) -> RatingCounts | None:
        if len(self._values) == 0:
            return None
        ring = self._counts(ring_ratings)
        # Seven digits give back 4.1 from the 4.099999904 that float32 holds.
        labels = tuple(float(f"{value:.7g}") for value in self._values.tolist())
        return RatingCounts(labels, tuple(ring.tolist()), tuple((self._totals - ring).tolist()))

    def _counts(self, ratings: Singles) -> Ints:
        given, values = ratings[~np.isnan(ratings)].astype(np.float64), self._values
        if self._in_steps:
            kinds = np.rint((given - values[0]) / (values[1] - values[0])).astype(np.int64)
        else:
            kinds = values.searchsorted(given)
        return np.bincount(kinds, minlength=len(values))


def _targets_hit(members: Ints, ranks: Ints, users: int) -> list[tuple[int, ...]]:
    firsts = _first_in_each(ranks, members)
    offsets, hits = Ragged.grouping(members[firsts].astype(np.int32), users)
    flat = tuple(ranks[firsts[hits]].tolist())
    return [flat[first:stop] for first, stop in pairwise(offsets.tolist())]


def _first_in_each(labels: Ints, members: Ints) -> Ints:
    """Return the positions at which a member first appears within a run of equal labels."""
    runs = Ragged(np.flatnonzero(np.diff(labels, prepend=-1, append=-1)), members.astype(np.int32))
    return np.flatnonzero(runs.firsts(members.max(initial=0) + 1) == np.arange(len(members)))
