"""The full method: surges, seeds and shaving, refinement on the raw events, and a verdict."""

from __future__ import annotations

import math

import numpy as np

from holoscope.clock import clock_of
from holoscope.completion import Case, completed
from holoscope.contrast import Signals, contrast_of
from holoscope.evidence import Attack, Finding
from holoscope.judgement import judge
from holoscope.overview import Overview
from holoscope.search import drafts_in
from holoscope.settings import Settings
from holoscope.shards import Shards
from holoscope.subgraph import subgraph_of
from holoscope.surges import surge_graph
from holoscope.visits import visits_of


def all_rings(shards: Shards, overview: Overview, settings: Settings) -> list[Finding]:
    """Return every ring that reaches the threshold, strongest first."""
    clock = clock_of(shards, overview)
    graph = surge_graph(shards, clock, overview.visits)
    cases = completed(shards, overview, clock, graph, drafts_in(graph, settings.base))
    if not cases:
        return []
    visits = visits_of(shards, np.unique(np.concatenate([case.members for case in cases])))
    judged = [
        (judge(case, visits.times[visits.of_users(case.members)], clock, overview), case)
        for case in cases
    ]
    passed: list[tuple[float, Case]] = []
    for score, case in sorted(judged, key=lambda pair: -pair[0]):
        if score >= settings.min_score and not any(
            _repeats(case, stronger) for _, stronger in passed
        ):
            passed.append((score, case))
    return _findings(shards, overview, settings, passed) if passed else []


def _repeats(case: Case, stronger: Case) -> bool:
    """Tell whether a case is a stronger one drawn twice, or only its camouflage."""
    shared = np.count_nonzero(np.isin(case.members, stronger.members))
    if 2 * shared <= len(case.members):
        return False
    objects, others = (one.graph.surges.objects[one.ring.surges] for one in (case, stronger))
    return bool(2 * shared > len(stronger.members) or np.isin(objects, others).mean() > 0.5)


def _findings(
    shards: Shards, overview: Overview, settings: Settings, passed: list[tuple[float, Case]]
) -> list[Finding]:
    """Add the paper's figures to each ring: HS(A), and each target's score and rating deviation."""
    signals = Signals(float(settings.base), overview.timed, overview.rated)
    users = np.unique(np.concatenate([case.members for _, case in passed]))
    rows, keys = subgraph_of(shards, overview, users, np.empty(0, np.uint64))
    findings = []
    for score, case in passed:
        ring, surges = case.ring, case.graph.surges.at(case.attacks)
        own_rows, touched = rows.of_users(np.searchsorted(users, case.members))
        contrast = contrast_of(own_rows, signals)
        attacks: dict[int, list[Attack]] = {}
        columns = (surges.objects, surges.starts, surges.ends, surges.expected)
        for key, start, end, usual in zip(*(column.tolist() for column in columns), strict=True):
            attacks.setdefault(key, []).append(Attack(start, end, usual))
        objects = np.array(list(attacks), np.uint64)
        objects = objects[np.isin(objects, keys[touched])]
        targets = np.searchsorted(keys[touched], objects)
        log_odds = ring.log_odds[np.argsort(ring.users)]
        findings.append(
            Finding(
                score,
                contrast.objective,
                case.members,
                log_odds[log_odds > 0] / math.log(10),
                objects,
                contrast.object_scores[targets],
                contrast.deviations[targets],
                [attacks[key] for key in objects.tolist()] if overview.timed else None,
            )
        )
    return findings
