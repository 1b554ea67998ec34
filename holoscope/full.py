"""The full method: searches through surges and through meetings, then links and review bombs."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from holoscope.bombs import review_bombs
from holoscope.findings import Finding, Scored
from holoscope.links.bursts import bursts_of
from holoscope.links.rings import with_bursts
from holoscope.links.shared import shared_values
from holoscope.links.ties import Ties, links_of, strengthened
from holoscope.meetings.groups import groups_in
from holoscope.meetings.periods import Group, with_periods
from holoscope.numerics.arrays import Keys
from holoscope.numerics.index import among
from holoscope.numerics.sorting import distinct
from holoscope.numerics.threads import side_by_side
from holoscope.rings import NearMiss, Watched
from holoscope.scoring.hits import with_true_members
from holoscope.scoring.merging import merged
from holoscope.scoring.rings import scored_candidates
from holoscope.search.candidates import candidates_in
from holoscope.settings import Settings
from holoscope.shaving.contrast import Signals, contrast_of
from holoscope.shaving.subgraph import subgraph_of
from holoscope.surges.graph import surge_graph
from holoscope.watch.meetings import watched_rings
from holoscope.window.overview import Overview, overview_of
from holoscope.window.selves import with_selves
from holoscope.window.shards import Shards
from holoscope.window.traffic import Traffic, subdivided, traffic_of
from holoscope.window.visit_index import visit_index_of

NEAR_MISS = 1 / 3
"""A group that scores this part of the threshold is a near miss. Links can make it a ring."""


class Outcome(NamedTuple):
    """The rings, strongest first, the best group that is none, and the number of all accounts."""

    findings: list[Finding]
    near_miss: NearMiss | None
    accounts: int


class _Searched(NamedTuple):
    """What the two searches found. `weak` are the groups that cannot become rings."""

    by_surges: list[Scored]
    by_meetings: list[Scored]
    weak: list[Group]
    traffic: Traffic
    accounts: int


def all_rings(shards: Shards, overview: Overview, settings: Settings) -> Outcome:
    """Return every ring that reaches the threshold. No group below it affects them."""
    threshold, shared = settings.min_score, shared_values(shards, settings.links)
    least = NEAR_MISS * threshold if shared else threshold
    with with_selves(shards) if settings.objects_are_users else nullcontext(shards) as searched:
        seen = overview if searched is shards else overview_of(searched, settings.rating_scale)
        by_surges, by_meetings, weak, traffic, accounts = _searched(searched, seen, settings, least)
    ties = list(map(Ties, shared))
    if ties:
        by_surges, by_meetings = (
            [strengthened(ring, ties, accounts) for ring in found if ring.score >= least]
            for found in (by_surges, by_meetings)
        )
    rings = merged(
        *([r for r in found if r.score >= threshold] for found in (by_surges, by_meetings))
    )
    if overview.timed and shared:
        bursts = [group for each in shared for group in bursts_of(each, shards, traffic, threshold)]
        rings = with_bursts(rings, bursts)
    rings = with_true_members(rings, shards, overview)
    if settings.review_bombs:
        bombs = review_bombs(shards, overview, traffic, rings)
        rings += [bomb for bomb in bombs if bomb.score >= threshold]
    if settings.known_bad:
        named = _members(rings)
        watched = _watched([Watched(settings.known_bad)], shards, overview, threshold)
        rings += [ring for ring in watched if among(ring.members, named).mean() <= 1 / 2]
    rings.sort(key=lambda ring: -ring.score)
    near_miss = _near_miss([*by_surges, *by_meetings, *weak], rings, threshold)
    findings = [
        each._replace(links=links_of(ties, each.users)) if "links" in each.kinds else each
        for each in _findings(shards, overview, settings, rings)
    ]
    return Outcome(findings, near_miss, accounts)


def _searched(shards: Shards, overview: Overview, settings: Settings, least: float) -> _Searched:
    """Run both searches. Only groups that meet and score `least` or more get their periods."""
    traffic = traffic_of(shards, overview)
    fine_traffic = subdivided(traffic, shards)
    visits = visit_index_of(shards, fine_traffic, overview.first_time)

    def through_surges() -> list[Scored]:
        graph = surge_graph(shards, traffic, overview, visits)
        return scored_candidates(shards, overview, traffic, candidates_in(graph, settings.base))

    groups, by_surges = side_by_side(  # Only the caller's thread may ask the shards.
        lambda: groups_in(visits, fine_traffic, overview.visits, NEAR_MISS * settings.min_score),
        through_surges,
        overview.visits,
    )
    by_meetings = with_periods([g for g in groups if g.score >= least], shards, fine_traffic)
    weak = [group for group in groups if group.score < least]
    return _Searched(by_surges, by_meetings, weak, fine_traffic, visits.accounts)


def _near_miss(
    groups: list[Scored | Group], rings: list[Scored], threshold: float
) -> NearMiss | None:
    """Return the best of the groups below the threshold that has no member in a ring."""
    named = _members(rings)
    weak = [each for each in groups if NEAR_MISS * threshold <= each.score < threshold]
    weak.sort(key=lambda group: -group.score)
    misses = (NearMiss(g.score, len(g.members)) for g in weak if not among(g.members, named).any())
    return next(misses, None)


def rings_among(
    groups: Sequence[Watched], shards: Shards, overview: Overview, settings: Settings
) -> list[Finding]:
    """Return the meetings of watched accounts that reach the threshold, strongest first."""
    rings = _watched(groups, shards, overview, settings.min_score)
    return _findings(shards, overview, settings, rings)


def _watched(
    groups: Sequence[Watched], shards: Shards, overview: Overview, threshold: float
) -> list[Scored]:
    found = watched_rings(shards, overview.visits, groups) if overview.timed else ()
    rings = [ring for ring in found if ring.score >= threshold]
    rings.sort(key=lambda ring: (-ring.score, ring.members[0]))
    return with_true_members(rings, shards, overview)


def _members(rings: list[Scored]) -> Keys:
    return distinct(np.empty(0, np.uint64), *(ring.members for ring in rings))


def _findings(
    shards: Shards, overview: Overview, settings: Settings, rings: list[Scored]
) -> list[Finding]:
    """Add the paper's figures to each ring: HS(A), and each target's score and rating deviation."""
    if not rings:
        return []
    signals = Signals(float(settings.base), overview.timed, overview.rated)
    users = distinct(*(ring.members for ring in rings))
    rows, keys = subgraph_of(shards, overview, users, np.empty(0, np.uint64))
    findings = []
    for ring in rings:
        own_rows, touched = rows.of_users(np.searchsorted(users, ring.members))
        contrast = contrast_of(own_rows, signals)
        objects = np.intersect1d(ring.attacks.objects, keys[touched])
        targets = np.searchsorted(keys[touched], objects)
        findings.append(
            Finding(
                ring.score,
                contrast.objective,
                ring.members,
                ring.member_scores,
                objects,
                contrast.object_scores[targets],
                contrast.deviations[targets],
                ring.kinds,
                ring.attacks if overview.timed else None,
            )
        )
    return findings
