import numpy as np
import pytest

from holoscope.numerics.keys import keys_of_names
from holoscope.numerics.svd import VECTORS, _orthonormal, leading_vectors
from holoscope.paper import seeds as tensor
from holoscope.window.features import Span
from holoscope.window.histogram import DAY
from holoscope.window.overview import overview_of
from holoscope.window.shards import OneShard
from tests.holoscope.naive import Edge, events_of

NOBODY = np.empty(0, np.uint64)


def vectors_of(matrix):
    keys = keys_of_names(map(str, range(len(matrix))))
    return leading_vectors(lambda block: matrix @ (matrix.T @ block), keys)


def seeds_of(edges):
    shards = OneShard()
    shards.advance(events_of(edges), Span(0, 100 * DAY))
    seeds = tensor.spectral_seeds(shards, overview_of(shards, None), NOBODY)
    return [set(seed.tolist()) for seed in seeds]


def block(name, users, day, rating=5):
    names = [f"{name}{user}" for user in range(users)]
    edges = [Edge(user, f"o{item}", day * DAY, rating, 1) for user in names for item in range(6)]
    return edges, set(keys_of_names(names).tolist())


def test_the_vectors_are_numpys_with_the_largest_entry_positive():
    rng = np.random.default_rng(0)
    left = np.linalg.qr(rng.normal(size=(200, 40)))[0]
    expected = left[:, :VECTORS] * np.sign(left[np.abs(left).argmax(axis=0), range(40)])[:VECTORS]
    assert vectors_of(left * 0.85 ** np.arange(40)) == pytest.approx(expected, abs=1e-4)


def test_a_matrix_has_no_more_vectors_than_its_rank():
    assert vectors_of(np.ones((30, 5))).shape == (30, 1)
    assert vectors_of(np.zeros((30, 5))).shape == (30, 0)


def test_groups_on_the_same_objects_part_by_day_and_by_rating():
    groups = [block("a", 30, 10), block("b", 20, 50), block("c", 12, 50, rating=1)]
    assert seeds_of([edge for edges, _ in groups for edge in edges]) == [keys for _, keys in groups]


def test_the_seeds_of_a_large_graph_are_capped(monkeypatch):
    edges, keys = block("a", 256, 10)
    assert seeds_of(edges) == [keys]
    monkeypatch.setattr(tensor, "CAPPED_FROM", 256)
    assert [len(seed) for seed in seeds_of(edges)] == [32]  # 256 ** (1 / 1.6)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_blocks_in_chunks_and_in_32_bits_give_the_singular_vectors(monkeypatch, kind):
    rng = np.random.default_rng(0)
    left = np.linalg.qr(rng.normal(size=(200, 12)))[0]
    square = (left * 0.35 ** np.arange(12)) @ left.T
    monkeypatch.setattr("holoscope.numerics.svd.CHUNK_ROWS", 7)
    keys = keys_of_names(map(str, range(200)))
    vectors = leading_vectors(lambda block: (square @ block).astype(kind), keys)
    np.testing.assert_allclose(abs(vectors.T @ left[:, :VECTORS]), np.eye(VECTORS), atol=1e-3)


def test_nearly_parallel_columns_of_32_bits_become_orthonormal():
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(500, 1)) + 1e-4 * rng.normal(size=(500, 16))
    basis = _orthonormal(columns.astype(np.float32))
    np.testing.assert_allclose(basis.T @ basis, np.eye(16), atol=1e-4)
