"""The kernels that refine a ring, against dense matrices."""

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import binom, nbinom

from holoscope.numerics.ragged import Ragged, offsets_of
from holoscope.search import popularity, refinement
from holoscope.search.membership import fit_members
from holoscope.surges.graph import SurgeGraph, Surges
from tests.holoscope.search.graphs import links_in
from tests.holoscope.search.test_membership import SHAPE, VISITS, graph_of, naive_log_odds

JOINED = np.random.default_rng(0).random((30, 12)) < 0.3
"""Which of 30 users is in which of 12 surges."""

BY_USER = Ragged(offsets_of(JOINED.sum(axis=1)), np.nonzero(JOINED)[1].astype(np.int32))


@pytest.mark.parametrize("chance", [0.001, 0.25, 0.9])
def test_the_likelihood_ratio_is_the_binomial_one_if_the_hits_exceed_chance(chance):
    hits, ratios = np.arange(21.0), np.empty(21)
    refinement._fill_ratios(hits, np.full(21, 20), chance, ratios)
    expected = binom.logpmf(hits, 20, hits / 20) - binom.logpmf(hits, 20, chance)
    assert ratios == pytest.approx(expected * (hits > 20 * chance))


def test_a_surges_members_are_the_sum_of_its_visitors_probabilities():
    users, log_odds = np.array([4, 9, 2]), np.array([3.0, -1.0, 0.5])
    members, reached = np.zeros(12), np.empty(12, np.int64)
    count = refinement._count_members(BY_USER.selected(users), log_odds, members, reached)
    assert members == pytest.approx(expit(log_odds) @ JOINED[users])
    assert sorted(reached[:count]) == np.flatnonzero(JOINED[users].any(axis=0)).tolist()


def test_what_visitors_spend_on_some_surges_is_a_share_of_their_other_visits():
    activity, chosen = JOINED.sum(axis=1) + np.arange(30) % 3, np.arange(12) < 7
    visitors = np.flatnonzero(JOINED[:, chosen].any(axis=1)).astype(np.int32)
    visitors = visitors.repeat(1 + visitors % 3)
    shares = (JOINED[:, chosen].sum(axis=1) - 1) / np.maximum(activity - 1, 1)
    surges = Surges(None, None, None, JOINED.sum(axis=0), None, None)
    graph = SurgeGraph(surges, None, activity, links_in(JOINED.T, activity), 0, None)
    assert popularity._spent(graph, visitors, np.arange(7)) == pytest.approx(
        shares[visitors].mean()
    )


@pytest.mark.parametrize(("members", "surges", "chance"), [(30, 6, 0.7), (150, 12, 0.25)])
def test_the_figures_of_a_fit_follow_from_its_odds(members, surges, chance):
    graph, matrix, ours = graph_of(0, members, surges, chance)
    guess, marks = matrix[:, ours].sum(axis=1) * 0.9, np.full(len(ours), -1)
    ring = fit_members(graph, np.arange(surges), guess, marks)
    beliefs, counts = expit(ring.log_odds[np.argsort(ring.users)]), matrix.sum(axis=0)
    hits, size, activity = ring.hits.sum(), beliefs.sum() / ring.seen, graph.activity
    pairs = beliefs * counts * (counts - 1)
    assert ring.seen == pytest.approx(nbinom.sf(0, SHAPE, SHAPE / (SHAPE + hits / size)), rel=0.002)
    assert ring.other_hits == pytest.approx(pairs.sum() / hits)
    assert ring.dedication == pytest.approx(np.sum(pairs / np.maximum(activity - 1, 1)) / hits)
    assert ring.chance == pytest.approx((beliefs @ (activity - counts) + 1) / (VISITS - hits + 2))

    # A hit is confirmed by the odds that its user would have without it. `naive_log_odds` counts
    # a surge's visitors, so the hit goes to a stand-in.
    for surge, is_there in enumerate(matrix):
        without = np.hstack([matrix, matrix & (np.arange(surges) == surge)[:, None]])
        without[surge, : len(ours)] = False
        odds = naive_log_odds(without, np.tile(activity, 2), ring.hits, size)[: len(ours)]
        expected = expit(odds)[is_there & (counts > 1)].sum()
        assert ring.confirmed[surge] == pytest.approx(expected, rel=0.01)
