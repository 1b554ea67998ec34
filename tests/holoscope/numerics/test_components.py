import numpy as np
import pytest

from holoscope.numerics.components import components_of


@pytest.mark.parametrize("edges", [0, 100, 250, 900])
def test_the_components_are_the_sets_that_edges_join(edges):
    pairs = np.random.default_rng(edges).integers(0, 500, (edges, 2))
    sets = {node: {node} for node in range(500)}
    for one, other in pairs.tolist():
        joined = sets[one] | sets[other]
        sets |= dict.fromkeys(joined, joined)
    expected = map(sorted, set(map(frozenset, sets.values())))
    found = components_of(pairs, 500, 3)
    rows = [found.row(row).tolist() for row in range(len(found.offsets) - 1)]
    assert rows == sorted(nodes for nodes in expected if len(nodes) >= 3)
