import numpy as np
import pytest

from holoscope.window.edges import EDGE
from holoscope.window.ordering import sort_edges


@pytest.mark.parametrize("count", [0, 1, 8, 9, 17, 100, 3_001])
@pytest.mark.parametrize("in_order", [0, 0.9, 1])
def test_edges_are_sorted_by_time_user_key_rating_and_weight(count, in_order):
    rng, rows = np.random.default_rng(count), np.zeros(count, EDGE)
    keys = rng.integers(0, 2**64, 3, np.uint64)
    rows["time"], rows["user"] = rng.integers(0, 30, count), rng.integers(0, 3, count)
    rows["rating"], rows["weight"] = rng.choice([1, 5, np.nan], count), rng.random(count)
    rows["time"][: int(in_order * count)].sort()
    expected = rows[np.lexsort((rows["weight"], rows["rating"], keys[rows["user"]], rows["time"]))]
    sort_edges(rows, keys, np.empty(count, EDGE))
    for name in ("time", "user", "rating", "weight"):
        np.testing.assert_array_equal(rows[name], expected[name])
