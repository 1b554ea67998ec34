"""The full method: two searches, one through surges and one through meetings."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from holoscope.findings import Finding, Scored
from holoscope.meetings.groups import groups_in, with_periods
from holoscope.meetings.kept import KeptPartners
from holoscope.meetings.lineups import lineups_of
from holoscope.numerics.sorting import distinct
from holoscope.numerics.threads import side_by_side
from holoscope.scoring.merging import merged
from holoscope.scoring.rings import scored_candidates
from holoscope.search.candidates import candidates_in
from holoscope.settings import Settings
from holoscope.shaving.contrast import Signals, contrast_of
from holoscope.shaving.subgraph import subgraph_of
from holoscope.surges.audiences import Audiences
from holoscope.surges.graph import surge_graph
from holoscope.window.overview import Overview
from holoscope.window.shards import Shards
from holoscope.window.traffic import subdivided, traffic_of


@dataclass(frozen=True)
class Kept:
    """What one detection leaves for the next. It saves time, and changes no result."""

    audiences: Audiences = field(default_factory=Audiences)
    partners: KeptPartners = field(default_factory=KeptPartners)


def all_rings(shards: Shards, overview: Overview, settings: Settings, kept: Kept) -> list[Finding]:
    """Return every ring that reaches the threshold, strongest first."""
    traffic = traffic_of(shards, overview)
    fine_traffic = subdivided(traffic, shards)
    graph = surge_graph(shards, traffic, overview, kept.audiences)
    lineups = lineups_of(shards, overview, fine_traffic)
    groups, by_surges = side_by_side(  # Only the caller's thread may ask the shards.
        lambda: groups_in(lineups, overview, fine_traffic, settings.min_score, kept.partners),
        lambda: scored_candidates(shards, overview, traffic, candidates_in(graph, settings.base)),
        overview.visits,
    )
    by_meetings = with_periods(groups, shards, fine_traffic)
    rings = merged([ring for ring in by_surges if ring.score >= settings.min_score], by_meetings)
    return _findings(shards, overview, settings, rings) if rings else []


def _findings(
    shards: Shards, overview: Overview, settings: Settings, rings: list[Scored]
) -> list[Finding]:
    """Add the paper's figures to each ring: HS(A), and each target's score and rating deviation."""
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
