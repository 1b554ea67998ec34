import numpy as np
import pytest

from holoscope.meetings.tallies import _by_moment


@pytest.mark.parametrize("count", [0, 1, 2_000])
def test_visits_are_ordered_by_tick_then_by_rank_then_as_they_came(count):
    rng = np.random.default_rng(0)
    ticks, ranks = rng.integers(20, size=count), rng.integers(30, size=count).astype(np.int32)
    assert _by_moment(ticks << 32 | ranks, ranks).tolist() == np.lexsort((ranks, ticks)).tolist()
