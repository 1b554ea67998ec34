"""From seeds to candidates, on surge graphs that are drawn by hand."""

import numpy as np
import pytest

from holoscope.search import candidates, cores, spectral
from holoscope.search.refinement import Refiner
from holoscope.search.sample import Seed, miniature_of, sample_of
from holoscope.search.spectral import spectral_seeds
from holoscope.shaving.greedy import Block
from holoscope.surges.graph import SurgeGraph, Surges
from holoscope.window.traffic import Traffic
from tests.holoscope.search.graphs import links_in, rows_of

DAY = 86_400
MEMBERS, TARGETS = np.arange(40), np.arange(24)


def links_of():
    """Users 0 to 39 make most of surges 0 to 23. The other 560 come to the other 36 at random."""
    rng, links = np.random.default_rng(0), np.zeros((60, 600), bool)
    links[24:, 40:] = rng.random((36, 560)) < 0.03
    links[:24, :40] = rng.random((24, 40)) < 0.7
    return links


def graph_of(links, bands=1):
    """Each surge lasts a day. A target would have had half a visitor then, and the others ten."""
    count, starts = len(links), np.arange(len(links)) * float(DAY)
    keys, expected = np.arange(count, dtype=np.uint64), np.where(np.arange(count) < 24, 0.5, 10)
    surges = Surges(keys, starts, starts + DAY, links.sum(axis=1), expected, starts < 0)
    traffic = Traffic(0.0, 1 / DAY, np.linspace(0, 1, 101))
    users, activity = np.arange(600, dtype=np.uint64), links.sum(axis=0) + 2
    return SurgeGraph(surges, users, activity, links_in(links, activity, bands), 100_000, traffic)


def found(graph):
    return [(c.members.tolist(), c.objects.tolist()) for c in candidates.candidates_in(graph, 32)]


def refined(links, surges):
    graph, hits = graph_of(links), links[surges].sum(axis=1).astype(float)
    return Refiner(graph).refine(surges, hits, np.ones(len(links), bool))


@pytest.mark.parametrize("piece", [10**6, 400, 1])
def test_the_first_singular_vector_is_the_densest_block(monkeypatch, piece):
    monkeypatch.setattr(spectral, "PIECE_ENTRIES", piece)
    graph = graph_of(links_of())
    seed = spectral_seeds(graph, sample_of(graph), np.ones(60, bool))[0]
    assert (seed.users.tolist(), seed.surges.tolist()) == (MEMBERS.tolist(), TARGETS.tolist())


def products_with(monkeypatch, graph, block):
    def record(product, keys):
        products.append(product(block))
        return np.empty((len(keys), 0))

    products = []
    monkeypatch.setattr(spectral, "leading_vectors", record)
    spectral_seeds(graph, sample_of(graph), np.ones(60, bool))
    return products


def test_neither_bands_nor_pieces_nor_messages_change_a_bit_of_a_product(monkeypatch):
    block = np.random.default_rng(0).normal(size=(60, 16)).astype(np.float32)
    whole = products_with(monkeypatch, graph_of(links_of()), block)
    monkeypatch.setattr(spectral, "PIECE_ENTRIES", 100)
    monkeypatch.setattr(spectral, "MESSAGE_ENTRIES", 60 * 5)
    np.testing.assert_equal(products_with(monkeypatch, graph_of(links_of(), 7), block), whole)


def test_vectors_travel_to_several_shards_a_few_at_a_time(monkeypatch):
    def noted(pieces, factors):
        widths.append(factors.shape[1])
        return product(pieces, factors)

    widths, product = [], spectral._product
    monkeypatch.setattr(spectral, "_product", noted)
    monkeypatch.setattr(spectral, "MESSAGE_ENTRIES", 60 * 7)
    for bands in (1, 2):
        products_with(monkeypatch, graph_of(links_of(), bands), np.ones((60, 16), np.float32))
    assert widths == [16, 7, 7, 7, 7, 2, 2]


def test_a_seeds_users_are_those_above_average_in_the_left_vector(monkeypatch):
    rng = np.random.default_rng(0)
    links, right = rng.random((60, 600)) < rng.uniform(0, 0.2, 600), rng.random(60)
    graph = graph_of(links, 3)
    monkeypatch.setattr(spectral, "leading_vectors", lambda *_: right[:, None])
    (seed,) = spectral_seeds(graph, sample_of(graph), np.ones(60, bool))
    scales = np.sqrt((0.25 + np.log(graph.surges.bursts)) / (links.sum(axis=1) + 200))
    users = np.flatnonzero(links.sum(axis=0) > 1)
    left = ((right * scales) @ links / np.sqrt(graph.activity + 1))[users]
    assert seed.users.tolist() == users[left > np.sqrt(np.mean(left**2))].tolist()


@pytest.mark.parametrize("sign", [1, -1])
def test_the_largest_sums_of_a_product_do_not_overflow(monkeypatch, sign):
    """Everybody is in every surge, and does next to nothing else."""
    graph, block = graph_of(np.ones((60, 600), bool)), np.full((60, 1), sign, np.float32)
    graph = graph._replace(surges=graph.surges._replace(expected=np.full(60, 600.0)))
    expected = sign * 59 * 400 / 63 * 0.25 / (400 / 600 * 800)
    np.testing.assert_allclose(products_with(monkeypatch, graph, block), expected, rtol=1e-5)


@pytest.mark.parametrize("piece", [10**6, 200])
def test_the_svd_is_of_the_scaled_overlaps_between_different_surges(monkeypatch, piece):
    links = links_of()
    graph = graph_of(links)
    monkeypatch.setattr(spectral, "PIECE_ENTRIES", piece)
    products = products_with(monkeypatch, graph, np.eye(60))
    scales = np.sqrt((0.25 + np.log(graph.surges.bursts)) / (links.sum(axis=1) + 200))
    scaled = links * scales[:, None] / np.sqrt(graph.activity + 1)
    expected = scaled @ scaled.T * (1 - np.eye(60))
    np.testing.assert_allclose(products, [expected], atol=1e-6)


@pytest.mark.parametrize("bands", [1, 40])
@pytest.mark.parametrize("silenced", ["overlap_seeds", "spectral_seeds"])
def test_either_kind_of_seed_alone_leads_to_the_ring(monkeypatch, silenced, bands):
    monkeypatch.setattr(candidates, silenced, lambda *_: [])
    assert found(graph_of(links_of(), bands)) == [(MEMBERS.tolist(), TARGETS.tolist())]


def test_shaving_cuts_a_seed_to_the_surges_of_its_core():
    links = links_of()
    everyone = np.flatnonzero(links.any(axis=0))
    search = candidates._Search(graph_of(links), 32)
    ((surges, hits),) = search.shaver.on_the_shards(search.graph.links, [everyone], shaved=True)
    assert surges.tolist() == TARGETS.tolist()
    assert np.all(hits <= links[TARGETS].sum(axis=1))


def test_a_seed_that_shaving_leaves_nothing_of_is_tried_whole(monkeypatch):
    monkeypatch.setattr(candidates, "overlap_seeds", lambda *_: [])
    monkeypatch.setattr(candidates, "spectral_seeds", lambda *_: [Seed(MEMBERS, TARGETS)])
    monkeypatch.setattr(cores, "shave", lambda *_: Block(np.arange(1), 0.0))
    assert found(graph_of(links_of())) == [(MEMBERS.tolist(), TARGETS.tolist())]


@pytest.mark.parametrize("threads", [1, 2])
def test_a_seed_is_shaved_without_the_surges_of_earlier_candidates(monkeypatch, threads):
    """Both seeds hold both rings. Shaving leaves the stronger one, unless that has been taken."""
    links = links_of()
    links[:24] = False
    links[:12, :40] = True
    links[12:24, 40:64] = np.random.default_rng(0).random((12, 24)) < 0.6
    links[24:, :64] = False
    both = Seed(np.arange(64), TARGETS)
    monkeypatch.setattr(candidates, "thread_count", lambda _: threads)
    monkeypatch.setattr(candidates, "overlap_seeds", lambda *_: [])
    monkeypatch.setattr(candidates, "spectral_seeds", lambda *_: [both, both])
    monkeypatch.setattr(candidates, "COLLAPSE", 0)
    assert found(graph_of(links)) == [
        (list(range(40)), list(range(12))),
        (list(range(40, 64)), list(range(12, 24))),
    ]


@pytest.mark.parametrize("kind", ["overlap_seeds", "spectral_seeds"])
def test_a_seed_whose_surges_are_merely_popular_is_not_followed(monkeypatch, kind):
    for name in ("overlap_seeds", "spectral_seeds"):
        monkeypatch.setattr(candidates, name, lambda *_: [])
    monkeypatch.setattr(candidates, kind, lambda *_: [Seed(MEMBERS, TARGETS)])
    assert len(found(graph_of(links_of()))) == 1
    monkeypatch.setattr(candidates, "is_mere_popularity", lambda *_: True)
    assert found(graph_of(links_of())) == []


def test_the_rows_of_a_seed_from_a_vector_do_not_come_to_the_coordinator(monkeypatch):
    """Such a seed can be a good part of the platform. It is shaved, and then tried whole."""
    refined_surges, graph = [], graph_of(links_of(), 3)
    search = candidates._Search(graph._replace(links=graph.links._replace(by_user=None)), 32)
    monkeypatch.setattr(candidates, "COLLAPSE", 2)
    monkeypatch.setattr(search, "_refine", lambda surges, _: refined_surges.append(surges.tolist()))
    search._follow_all([Seed(MEMBERS, TARGETS)])
    assert refined_surges == [TARGETS.tolist()] * 2


@pytest.mark.parametrize("bands", [1, 3])
def test_a_miniature_has_a_sixteenth_of_the_users_and_of_the_other_visitors(bands):
    links = np.random.default_rng(0).random((60, 600)) < 0.5
    graph = graph_of(links, bands)
    graph = graph._replace(surges=graph.surges._replace(sizes=links.sum(axis=1) + 160))
    small = miniature_of(graph)
    np.testing.assert_equal(small.links.by_surge, rows_of(links[:, :38]))
    np.testing.assert_equal(small.surges.sizes, links[:, :38].sum(axis=1) + 10)


def test_a_ring_grows_from_a_few_of_its_surges_to_all():
    ring = refined(links_of(), np.arange(3))
    assert (ring.surges.tolist(), ring.members.tolist()) == (TARGETS.tolist(), MEMBERS.tolist())


def test_a_surge_in_which_the_members_are_a_small_minority_does_not_join():
    links = links_of()
    links[23, 100:200] = True
    assert refined(links, TARGETS[:23]).surges.tolist() == TARGETS[:23].tolist()
