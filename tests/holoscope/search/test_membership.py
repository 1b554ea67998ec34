import math

import numpy as np
import pytest
from scipy.special import expit, gammaln

from holoscope.search.membership import fit_members
from holoscope.surges.graph import SurgeGraph, Surges
from tests.holoscope.search.graphs import links_in

VISITS, SHAPE = 65_000, 8


def graph_of(seed, members, surges, chance):
    """The first users are members, and join each surge with that chance. 20 bystanders join too."""
    rng = np.random.default_rng(seed)
    activity = rng.geometric(0.05, 3_000)
    matrix = rng.random((surges, 3_000)) < 20 * activity / activity.sum()
    matrix[:, :members] = rng.random((surges, members)) < chance
    activity = (activity + matrix.sum(axis=0))[matrix.any(axis=0)]
    ours, matrix = (np.arange(3_000) < members)[matrix.any(axis=0)], matrix[:, matrix.any(axis=0)]
    sizes = matrix.sum(axis=1)
    periods = Surges(None, None, None, sizes, np.full(surges, 20.0), None)
    return (
        SurgeGraph(periods, None, activity, links_in(matrix, activity), VISITS, None),
        matrix,
        ours,
    )


def naive_log_odds(matrix, activity, hits, size):
    """The formula at the top of membership.py."""
    chances, fitted = hits / size, np.maximum(matrix.sum(axis=1) - hits, 0)
    bystanders = (fitted + np.minimum(20, fitted + 1)) / 2 + 0.05
    count, share = matrix.sum(axis=0), activity / VISITS
    member = math.log(size) + gammaln(SHAPE + count) - gammaln(SHAPE) - count * math.log(SHAPE)
    member += np.log(chances) @ matrix - (SHAPE + count) * math.log1p(chances.sum() / SHAPE)
    bystander = gammaln(count + 1) + (count - 1) * np.log(share) + np.log(bystanders) @ matrix
    return member - bystander + (count + 1) * np.log1p(share * bystanders.sum())


@pytest.mark.parametrize(("members", "surges", "chance"), [(50, 10, 0.8), (300, 40, 0.25)])
def test_the_fit_is_a_fixed_point_of_its_formula_and_finds_the_members(members, surges, chance):
    graph, matrix, ours = graph_of(0, members, surges, chance)
    guess, marks = matrix[:, ours].sum(axis=1) * 0.9, np.full(len(ours), -1)
    ring = fit_members(graph, np.arange(surges), guess, marks)
    log_odds = ring.log_odds[np.argsort(ring.users)]
    size = expit(log_odds).sum() / ring.seen
    assert log_odds == pytest.approx(
        naive_log_odds(matrix, graph.activity, ring.hits, size), abs=0.15
    )
    assert ring.hits == pytest.approx(matrix @ expit(log_odds), abs=0.01)
    assert ours[ring.members].sum() > 0.9 * ours.sum()
    assert ours[ring.members].sum() > 0.9 * len(ring.members)
