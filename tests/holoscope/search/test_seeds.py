"""The kernels behind seeds from overlaps, against dense matrices."""

import numpy as np
import pytest

from holoscope.numerics.ragged import Ragged, offsets_of
from holoscope.search import overlaps
from holoscope.search.refinement import likelihood_ratio
from holoscope.search.sample import sample_of
from holoscope.surges.graph import SurgeGraph, Surges
from holoscope.surges.ratios import LEAST_SIZE


def rows_of(links):
    return Ragged(offsets_of(links.sum(axis=1)), np.nonzero(links)[1].astype(np.int32))


def graph_of(seed):
    """Return 30 surges, of which 12 draw on the same users to different degrees."""
    rng = np.random.default_rng(seed)
    chances = np.full((30, 400), 0.03) * rng.uniform(0.3, 2, (30, 1))
    chances[:12, :40] = rng.random((12, 1))
    links = rng.random(chances.shape) < chances
    sizes, times = links.sum(axis=1) + rng.integers(0, 20, 30), np.zeros(30)
    surges = Surges(np.arange(30), times, times, sizes, rng.uniform(0.5, 20, 30), times > 0)
    activity = links.sum(axis=0) + rng.integers(1, 4, 400)
    rows = rows_of(links), rows_of(links.T)
    return links, SurgeGraph(surges, np.arange(400), activity, *rows, 9_000, None)


@pytest.mark.parametrize("seed", range(4))
def test_a_surges_partners_are_those_that_overlap_it_most_improbably(seed):
    links, graph = graph_of(seed)
    sizes, found = graph.surges.sizes, overlaps._partners_of(graph, sample_of(graph), np.zeros(30))
    assert found.shared.max() > 20
    for surge, users in enumerate(links):
        chance, common = ((graph.activity[users] - 1) / 9_000).sum(), links[:, users].sum(axis=1)
        ratios = {
            other: likelihood_ratio(float(common[other]), float(sizes[other]), chance)
            for other in range(30)
            if other != surge and common[other] > 1 and sizes[other] * LEAST_SIZE <= sizes[surge]
        }
        best = sorted((r for r in ratios.values() if r > np.log(30) / 2), reverse=True)[:8]
        partners = found.surges[surge][found.surges[surge] >= 0]
        assert [ratios[other] for other in partners] == pytest.approx(best)
        assert found.shared[surge] == np.count_nonzero(users & links[partners].any(axis=0))


@pytest.mark.parametrize("seed", range(4))
def test_passing_over_hopeless_surges_loses_no_seed(seed, monkeypatch):
    _, graph = graph_of(seed)

    def seeds():
        found = overlaps.overlap_seeds(graph, sample_of(graph), np.zeros(30, bool))
        return [(seed.users.tolist(), seed.surges.tolist()) for seed in found]

    quick, partners_of = seeds(), overlaps._partners_of
    monkeypatch.setattr(
        overlaps, "_partners_of", lambda *all_: partners_of(*all_[:2], np.zeros(30))
    )
    assert quick == seeds() != []
