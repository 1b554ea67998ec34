import tracemalloc

import numpy as np
import pytest

from holoscope.meetings.tallies import paired_visits
from tests.holoscope.meetings.context import context_of


@pytest.mark.parametrize("users", [0, 1, 50])
def test_a_paired_users_visits_are_ordered_by_tick_and_then_by_rank(users):
    context, ranks = context_of(0), np.random.default_rng(0).permutation(40).astype(np.int32)
    visits = context.visits._replace(ticks=context.visits.ticks // 900, object_ranks=ranks)
    paired = paired_visits(context._replace(visits=visits), np.arange(users))
    rows = sorted(zip(visits.users, visits.ticks, ranks[visits.objects], strict=True))
    expected = [(user, int(tick) << 32 | int(rank)) for user, tick, rank in rows if user < users]
    assert list(zip(paired.users[paired.by_time.entries], paired.moments, strict=True)) == expected


def test_ordering_them_takes_no_memory_for_each_tick():
    """A log of years has two million ticks, however few its visits are."""
    context = context_of(0)
    context = context._replace(visits=context.visits._replace(ticks=context.visits.ticks * 500))
    paired_visits(context, np.arange(50))  # This loads the kernels.
    tracemalloc.start()
    try:
        paired_visits(context, np.arange(50))
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()
