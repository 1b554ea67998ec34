"""The full method: surges, seeds and shaving, refinement on the raw events, and a verdict."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from holoscope.findings import Attack, Finding
from holoscope.numerics.arrays import Keys
from holoscope.scoring.completion import Case, completed
from holoscope.scoring.score import score_case
from holoscope.search.candidates import candidates_in
from holoscope.settings import Settings
from holoscope.shaving.contrast import Signals, contrast_of
from holoscope.shaving.subgraph import subgraph_of
from holoscope.surges.graph import surge_graph
from holoscope.surges.traffic import traffic_of
from holoscope.window.overview import Overview
from holoscope.window.shards import Shards
from holoscope.window.visits import visits_of


def all_rings(shards: Shards, overview: Overview, settings: Settings) -> list[Finding]:
    """Return every ring that reaches the threshold, strongest first."""
    clock = traffic_of(shards, overview)
    candidates = candidates_in(
        surge_graph(shards, clock.without_floods(), overview.visits), settings.base
    )
    cases = completed(shards, overview, clock, candidates)
    if not cases:
        return []
    visits = visits_of(shards, np.unique(np.concatenate([case.members for case in cases])))
    judged = [
        (score_case(case, visits.times[visits.of_users(case.members)], clock, overview), case)
        for case in cases
    ]
    judged.sort(key=lambda pair: -pair[0])
    passed = _once_each([pair for pair in judged if pair[0] >= settings.min_score], visits.users)
    return _findings(shards, overview, settings, passed) if passed else []


def _once_each(judged: list[tuple[float, Case]], users: Keys) -> list[tuple[float, Case]]:
    """Leave out each case that is a stronger one drawn again, or only that one's camouflage."""
    kept: list[tuple[float, Case]] = []
    rings_of: list[list[int]] = [[] for _ in users]
    for score, case in judged:
        members = np.searchsorted(users, case.members).tolist()
        shared = Counter(ring for user in members for ring in rings_of[user])
        if not any(
            2 * count > len(members) and _repeats(case, kept[ring][1], count)
            for ring, count in shared.items()
        ):
            for user in members:
                rings_of[user].append(len(kept))
            kept.append((score, case))
    return kept


def _repeats(case: Case, stronger: Case, shared_members: int) -> bool:
    objects, others = (one.graph.surges.objects[one.attacks] for one in (case, stronger))
    return 2 * shared_members > len(stronger.members) or bool(np.isin(objects, others).mean() > 0.5)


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
