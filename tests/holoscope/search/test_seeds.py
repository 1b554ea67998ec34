"""The kernels behind seeds from overlaps, against dense matrices."""

import numpy as np
import pytest

from holoscope.search import overlaps, sample
from holoscope.search.refinement import likelihood_ratio
from holoscope.search.sample import sample_of
from holoscope.search.stretches import Stretch
from holoscope.surges.graph import SurgeGraph, Surges
from holoscope.surges.ratios import LEAST_SIZE
from tests.holoscope.search.graphs import links_in, rows_of


def graph_of(seed, bands=1):
    """Return 30 surges, of which 12 draw on the same users to different degrees."""
    rng = np.random.default_rng(seed)
    chances = np.full((30, 400), 0.03) * rng.uniform(0.3, 2, (30, 1))
    chances[:12, :40] = rng.random((12, 1))
    links = rng.random(chances.shape) < chances
    sizes, times = links.sum(axis=1) + rng.integers(0, 20, 30), np.zeros(30)
    surges = Surges(np.arange(30), times, times, sizes, rng.uniform(0.5, 20, 30), times > 0)
    activity = links.sum(axis=0) + rng.integers(1, 4, 400)
    rows = links_in(links, activity, bands)
    return links, SurgeGraph(surges, np.arange(400), activity, rows, 9_000, None)


@pytest.mark.parametrize(("seed", "bands"), [(0, 1), (1, 1), (2, 1), (3, 1), (0, 3), (1, 7)])
def test_a_surges_partners_are_those_that_overlap_it_most_improbably(seed, bands):
    links, graph = graph_of(seed, bands)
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


@pytest.mark.parametrize("bands", [2, 7])
def test_bands_give_the_same_partners_where_links_are_sampled_and_out_of_reach(monkeypatch, bands):
    """Some users have far more links than NEIGHBOURS on either side of a surge."""
    rng, times, activity = np.random.default_rng(0), np.zeros(400), np.full(120, 400)
    links = rng.random((400, 120)) < rng.choice([0.02, 0.1, 0.6], 120)
    surges = Surges(np.arange(400), times, times, links.sum(axis=1), times + 1, times > 0)

    def partners(bands):
        rows = links_in(links, activity, bands)
        graph = SurgeGraph(surges, np.arange(120), activity, rows, 900_000, None)
        return overlaps._partners_of(graph, sample_of(graph), np.zeros(400))

    monkeypatch.setattr(sample, "MOST_VISITORS", 25)
    whole = partners(1)
    assert whole.shared.min() > 5
    np.testing.assert_equal(partners(bands), whole)


@pytest.mark.parametrize("reach", [1, 3])
def test_a_stretch_has_its_visitors_links_in_it_and_within_reach_of_it(reach):
    links = np.random.default_rng(0).random((30, 40)) < 0.25
    bands = links_in(links, np.arange(40), 3).bands
    stretch = Stretch.joined(bands.ask(Stretch.of, slice(12, 16), reach))
    users = np.flatnonzero(links[12:16].any(axis=0))
    assert stretch.activity.tolist() == users.tolist()
    np.testing.assert_equal(stretch.by_surge, rows_of(links[12:16, users]))
    for row, user in enumerate(users):
        own = np.flatnonzero(links[:, user])
        earlier, inside, later = np.split(own, own.searchsorted([12, 16]))
        assert stretch.by_user.row(row).tolist() == [*earlier[-reach:], *inside, *later[:reach]]
        assert stretch.before[row] == len(earlier[-reach:])
