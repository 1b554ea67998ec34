"""A surge graph's links, split by user, against a dense matrix."""

import numpy as np
import pytest

from holoscope.surges import links as module
from holoscope.surges.links import split_by_user
from holoscope.window.shards import LocalShards
from tests.holoscope.search.graphs import rows_of

RNG = np.random.default_rng(0)
MATRIX = (RNG.random((30, 50)) < 0.2) & (np.arange(50) % 20 > 7)
"""Which of 50 users is in which of 30 surges. Whole ranges of them are in none."""

ORDER, ACTIVITY = RNG.permutation(30), RNG.integers(30, 99, 50).astype(np.int32)
LINKED = np.flatnonzero(MATRIX.any(axis=0))
GRAPH = MATRIX[ORDER][:, LINKED]


def split(shards):
    parts = [rows_of(part) for part in np.array_split(MATRIX, shards)]
    return split_by_user(LocalShards(parts), ORDER, ACTIVITY)


@pytest.mark.parametrize("shards", [1, 2, 9, 60])
def test_rows_come_out_the_same_however_many_bands_hold_them(shards):
    users, links = split(shards)
    surges, some_users = np.array([29, 3, 4, 0]), np.array([7, 0, len(LINKED) - 1, 8])
    assert (links.bands.count, users.tolist()) == (shards, LINKED.tolist())
    np.testing.assert_equal(links.by_surge.selected(surges), rows_of(GRAPH[surges]))
    np.testing.assert_equal(links.by_user.selected(some_users), rows_of(GRAPH.T[some_users]))
    np.testing.assert_equal(links.counts(), GRAPH.sum(axis=1))
    activity = np.concatenate(links.bands.ask(lambda band: band.activity))
    np.testing.assert_equal(activity, ACTIVITY[LINKED])


@pytest.mark.parametrize("shards", [1, 2, 9])
@pytest.mark.parametrize("count", [1, 7, 1_000])
def test_some_visitors_are_those_of_evenly_spaced_links(shards, count):
    surges = np.arange(3, 25, 2)
    everyone = rows_of(GRAPH[surges]).entries
    visitors, total = split(shards)[1].some_visitors(surges, count)
    assert sorted(visitors) == sorted(everyone[:: len(everyone) // count + 1])
    assert total == len(everyone)


def test_each_band_holds_only_its_own_users_links():
    held = split(2)[1].bands.ask(lambda band: len(band.by_user.entries))
    assert held == [MATRIX[:, :25].sum(), MATRIX[:, 25:].sum()]


@pytest.mark.parametrize(("over", "bands"), [(0, 1), (1, 3)])
def test_the_coordinator_holds_a_small_graph_itself(monkeypatch, over, bands):
    monkeypatch.setattr(module, "SMALL_GRAPH", MATRIX.sum() - over)
    links = split(3)[1]
    assert links.bands.count == bands
    np.testing.assert_equal(links.by_surge.selected(np.arange(30)), rows_of(GRAPH))
