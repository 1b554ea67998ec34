"""From the candidates of the surge graph to scored rings."""

from __future__ import annotations

import math

import numpy as np

from holoscope.findings import Attacks, Scored
from holoscope.numerics.sorting import distinct
from holoscope.scoring.completion import Case, completed
from holoscope.scoring.score import score_case
from holoscope.search.candidates import Candidate
from holoscope.window.overview import Overview
from holoscope.window.shards import Shards
from holoscope.window.traffic import Traffic
from holoscope.window.visits import visits_of


def scored_candidates(
    shards: Shards, overview: Overview, traffic: Traffic, candidates: list[Candidate]
) -> list[Scored]:
    """Return each candidate that holds up on the raw events, whatever its score."""
    if not candidates:
        return []
    visits = visits_of(shards, distinct(*(each.members for each in candidates)))
    cases = completed(shards, overview, traffic, candidates, visits)
    members = distinct(visits.users, *(case.members for case in cases))
    if len(members) > len(visits.users):
        visits = visits_of(shards, members)
    scores = (
        score_case(case, visits.times[visits.of_users(case.members)], traffic, overview)
        for case in cases
    )
    return list(map(_scored, cases, scores))


def _scored(case: Case, score: float) -> Scored:
    periods, ring = case.graph.surges.at(case.attacks), case.ring
    log_odds = ring.log_odds[np.argsort(ring.users)]
    attacks = Attacks(periods.objects, periods.starts, periods.ends)
    return Scored(("surges",), score, case.members, log_odds[log_odds > 0] / math.log(10), attacks)
