"""The kernels for meetings that test_models.py does not reach, against their rules written out."""

from math import log

import numpy as np
import pytest

from holoscope.meetings import partners, periods, recurrence
from holoscope.meetings.meetings import _bystander, meetings_of
from holoscope.meetings.neighbours import neighbours_in
from holoscope.numerics.ragged import Ragged
from holoscope.window.edges import EDGE
from tests.holoscope.meetings.context import compared, context_of, shards_of

HOUR = 3_600


@pytest.mark.parametrize("has_times", [True, False])
def test_a_visits_neighbours_are_up_to_eight_on_either_side_that_are_near_in_time(has_times):
    context = context_of(0, has_times=has_times)
    index, places = context.visits, np.arange(len(context.visits.ticks), dtype=np.int32)
    bounds = neighbours_in(context).around(places)
    for place, *ends in zip(places, *bounds, strict=True):
        near = np.flatnonzero(
            (index.objects == index.objects[place])
            & (abs(places - place) <= 8)
            & (abs(index.ticks - index.ticks[place]) <= context.longest_gap)
        )
        assert ends == [near[0], near[-1]]


@pytest.mark.parametrize("later", [0, 1, 100, 216, 218])
@pytest.mark.parametrize("community", [1.0, 0.5])
def test_a_second_hit_in_one_session_is_judged_by_a_busy_objects_share_then(later, community):
    """Two users meet on two objects. The second has 300 visits, one in each tick."""
    context, began, total = context_of(0), 500, 4_000 * 20
    ticks = np.append([began] * 2, np.arange(450, 750)).astype(np.int32)
    objects = np.repeat(np.arange(2, dtype=np.int32), [2, 300])
    visits = context.visits._replace(
        offsets=np.array([0, 2, 302]), objects=objects, ticks=ticks, activity=np.array([4, 5])
    )
    second = 2 + began + later - 450
    context = context._replace(
        visits=visits,
        by_user=Ragged(np.array([0, 2, 4]), np.array([0, second, 1, second + 2], np.int32)),
        visits_before=np.arange(4_001) * 20.0,
        community_shares=np.array([1, community]),
    )
    figures = compared(context, np.array([[0, 1]], np.int32))
    is_in_session = later <= 36 * 6 + 1
    chance = (1 / 20 / 2 if is_in_session else 3 / total) / community
    evidence = log(2 / (4 * 5 * 2 / total)) + log(2 / (4 * 5 * chance))
    assert figures["evidence"][0] == pytest.approx(evidence)


def naive_ends(events, members, meetings):
    """A meeting lasts until its arrivals' visits are over. One that begins by then joins it."""
    ends, reached = [], -1
    for first, stop in meetings:
        if first > reached:
            period = len(ends)
        ends.append(np.nan)
        for arrival in range(first, stop):
            reached = max(reached, arrival)
            for later in np.flatnonzero(members == members[arrival]):
                if later > arrival and events["visit"][later]:
                    break
                reached = max(reached, later)
        ends[period] = events["time"][reached]
    return ends


@pytest.mark.parametrize("seed", range(8))
def test_a_meetings_period_ends_with_the_last_event_of_its_visits(seed):
    random, events = np.random.default_rng(seed), np.zeros(60, EDGE)
    times = events["time"] = np.sort(random.uniform(0, 700 * HOUR, 60))
    members = random.integers(4, size=60)
    events["visit"] = [
        not np.any(time - times[:at][members[:at] == members[at]] <= 36 * HOUR)
        for at, time in enumerate(times)
    ]
    meetings = [(first, first + 2) for first in range(0, 58, 5)]
    found = periods._ends(events, members, np.array([(*each, 60) for each in meetings]))
    assert found == pytest.approx(naive_ends(events, members, meetings), nan_ok=True)


def test_a_place_is_listed_once_where_a_users_own_neighbourhoods_overlap():
    users, offsets = np.arange(100, 120, dtype=np.int32), np.array([0, 3, 4])
    firsts, lasts = np.array([[0, 2, 8, 3], [3, 5, 9, 4]], np.int32)
    listed = Ragged(np.zeros(3, np.int64), np.zeros(20, np.int32))
    partners._list_neighbours(users, offsets, (firsts, lasts), listed)
    assert (listed.row(0) - 100).tolist() == [0, 1, 2, 3, 4, 5, 8, 9]
    assert (listed.row(1) - 100).tolist() == [3, 4]


def test_threads_find_the_same_meetings_and_number_them_alike(monkeypatch):
    context = context_of(0)
    groups = Ragged.grouping(context.visits.users // 20, 3)
    alone = meetings_of(context, *groups)
    assert np.diff(alone[0].offsets).min() > 5
    monkeypatch.setattr("holoscope.numerics.threads.thread_count", lambda _: 4)
    np.testing.assert_equal(meetings_of(context, *groups), alone)


def test_a_users_daily_sums_do_not_depend_on_the_shards_to_the_last_digit():
    context = context_of(0, communities=True)
    context = context._replace(ticks_per_second=context.ticks_per_second * 15)  # under two days
    pairs = recurrence._Pairs(np.arange(60), None, None, None)

    def shares(count):
        shards = shards_of(context, count).derived(neighbours_in)
        return recurrence._by_day(shards.ask(recurrence._visits_by_user, pairs))[1].toarray()

    assert shares(3).tolist() == shares(1).tolist()


@pytest.mark.parametrize("at", range(6))
def test_steps_to_a_bystander_pass_over_the_members(at):
    own = np.array([3, 4, 5, 7, 10, 11], np.int32)
    in_a_row = [place for place in range(15) if place == own[at] or place not in own]
    steps = np.arange(len(in_a_row)) - in_a_row.index(own[at])
    assert [_bystander(own, at, step) for step in steps] == in_a_row


def test_a_long_run_of_members_is_not_walked_through():
    class Counting(list):
        reads = 0

        def __getitem__(self, at):
            self.reads += 1
            return super().__getitem__(at)

    own = Counting(range(10, 100_010))
    in_python = getattr(_bystander, "py_func", _bystander)
    assert [in_python(own, 50_000, steps) for steps in (-2, 2)] == [8, 100_011]
    assert own.reads < 50
