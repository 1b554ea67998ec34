import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from holoscope.numerics.components import components_of


@pytest.mark.parametrize("edges", [0, 100, 250, 900])
def test_the_components_are_those_that_scipy_finds(edges):
    pairs = np.random.default_rng(edges).integers(0, 500, (edges, 2))
    count, labels = connected_components(coo_array((np.ones(edges), pairs.T), shape=(500, 500)))
    expected = [np.flatnonzero(labels == label).tolist() for label in range(count)]
    found = components_of(pairs, 500, 3)
    rows = [found.row(row).tolist() for row in range(len(found.offsets) - 1)]
    assert rows == sorted(nodes for nodes in expected if len(nodes) >= 3)
