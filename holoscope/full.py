"""The full method: two searches, one through surges and one through meetings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from holoscope.findings import Finding, Scored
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
from holoscope.window.overview import Overview
from holoscope.window.shards import Shards
from holoscope.window.traffic import subdivided, traffic_of
from holoscope.window.visit_index import visit_index_of

NEAR_MISS = 1 / 3
"""A group that scores this part of the threshold is a near miss."""


class Outcome(NamedTuple):
    """The rings, strongest first, the best group that is none, and the number of all accounts."""

    findings: list[Finding]
    near_miss: NearMiss | None
    accounts: int


def all_rings(shards: Shards, overview: Overview, settings: Settings) -> Outcome:
    """Return every ring that reaches the threshold. No group below it affects them."""
    traffic, threshold = traffic_of(shards, overview), settings.min_score
    fine_traffic = subdivided(traffic, shards)
    visits = visit_index_of(shards, fine_traffic, overview.first_time)

    def through_surges() -> list[Scored]:
        graph = surge_graph(shards, traffic, overview, visits)
        return scored_candidates(shards, overview, traffic, candidates_in(graph, settings.base))

    groups, by_surges = side_by_side(  # Only the caller's thread may ask the shards.
        lambda: groups_in(visits, fine_traffic, overview.visits, NEAR_MISS * threshold),
        through_surges,
        overview.visits,
    )
    by_meetings = with_periods([g for g in groups if g.score >= threshold], shards, fine_traffic)
    rings = merged([ring for ring in by_surges if ring.score >= threshold], by_meetings)
    rings = with_true_members(rings, shards, overview)
    if settings.known_bad:
        named = _members(rings)
        watched = _watched([Watched(settings.known_bad)], shards, overview, threshold)
        rings += [ring for ring in watched if among(ring.members, named).mean() <= 1 / 2]
        rings.sort(key=lambda ring: -ring.score)
    named = _members(rings)
    scored: list[Scored | Group] = [*by_surges, *groups]
    weak = [each for each in scored if NEAR_MISS * threshold <= each.score < threshold]
    weak.sort(key=lambda group: -group.score)
    misses = (NearMiss(g.score, len(g.members)) for g in weak if not among(g.members, named).any())
    return Outcome(
        _findings(shards, overview, settings, rings), next(misses, None), visits.accounts
    )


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
