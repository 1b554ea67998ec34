import numpy as np
import pytest

from holoscope.numerics.parts import closed_parts, majorities


def planted(crossing):
    """Return 6,000 edges in three parts of 100 nodes. The share `crossing` ends anywhere."""
    rng = np.random.default_rng(0)
    pairs = (100 * rng.random((6_000, 2)) ** 3).astype(int) + 100 * rng.integers(3, size=(6_000, 1))
    crosses = rng.random(len(pairs)) < crossing
    pairs[crosses, 1] = rng.permutation(pairs[crosses, 1])
    return pairs[pairs[:, 0] != pairs[:, 1]]


@pytest.mark.parametrize("crossing", [0, 0.1])
def test_parts_that_few_edges_leave_are_found(crossing):
    parts = closed_parts(planted(crossing), 301, 1 / 4)
    of_hubs = parts[[0, 100, 200]]
    assert len(set(of_hubs.tolist())) == 3
    assert np.mean(parts[:300] == of_hubs.repeat(100)) > 0.98
    assert parts[300] == 300


def test_parts_that_many_edges_leave_are_joined():
    assert set(closed_parts(planted(0.6), 300, 1 / 4).tolist()) == {0}


def test_a_graph_without_edges_has_a_part_for_each_node():
    assert closed_parts(np.empty((0, 2), np.int32), 3, 1 / 4).tolist() == [0, 1, 2]


def test_the_majority_wins_in_any_order_and_negatives_are_no_votes():
    labels = np.array([7, 8, 9, -1, 8], np.int32)
    votes = [(0, 0)] * 4 + [(1, 0), (1, 0), (2, 0), (2, 1), (3, 1), (3, 1), (-1, 2), (0, -1)]
    for seed in range(20):
        voters, districts = np.random.default_rng(seed).permutation(votes).T.astype(np.int32, "C")
        assert majorities(labels, voters, districts, 3).tolist() == [7, 9, -1]
