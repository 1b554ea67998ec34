"""How work by user is cut up among shards, and how little of it reaches the coordinator."""

import pickle
import threading
import weakref

import numpy as np
import pytest

from holoscope import Detector, Events, searches
from holoscope.meetings.context import context_of
from holoscope.meetings.partners import pairs_in
from holoscope.numerics.keys import keys_of
from holoscope.numerics.threads import MIN_SHARE
from holoscope.search import candidates
from holoscope.surges.graph import surge_graph
from holoscope.window import traffic
from holoscope.window.exchanges import LOCAL_ROUNDS, ROUNDS, slices_for, summed
from holoscope.window.overview import overview_of
from holoscope.window.shards import LocalShards
from holoscope.window.visit_index import indexed
from stream.traffic import generate
from tests.holoscope.split_shards import SplitShards


@pytest.mark.parametrize("shards", [2, 5])
def test_each_shard_gets_an_equal_load_in_each_round(shards):
    loads = np.random.default_rng(0).integers(1, MIN_SHARE // 20, 4_000)
    slices = slices_for(LocalShards([None] * shards), loads)
    assert [row for rows in slices for row in range(len(loads))[rows]] == list(range(len(loads)))
    share = loads.sum() / (ROUNDS * shards)
    assert [loads[rows].sum() for rows in slices] == pytest.approx([share] * ROUNDS * shards, 0.03)


@pytest.mark.parametrize(("at_once", "count"), [(False, 2 * LOCAL_ROUNDS), (True, 2)])
def test_on_a_single_shard_each_thread_gets_a_slice_in_each_round(monkeypatch, at_once, count):
    monkeypatch.setattr("holoscope.numerics.threads.usable_processors", lambda: 2)
    loads = np.full(1_000, MIN_SHARE)
    assert len(slices_for(LocalShards([None]), loads, at_once=at_once)) == count


@pytest.mark.needs_jit
@pytest.mark.parametrize(("shards", "threads"), [(1, 2), (2, 1)])
def test_the_searches_run_side_by_side_only_on_a_single_shard(monkeypatch, shards, threads):
    used = set()

    def noting_its_thread(search):
        return lambda *arguments: used.add(threading.get_ident()) or search(*arguments)

    monkeypatch.setattr("holoscope.numerics.threads.usable_processors", lambda: 2)
    for name in ("groups_in", "surge_graph"):
        monkeypatch.setattr(searches, name, noting_its_thread(getattr(searches, name)))
    detector = Detector(shards=SplitShards(shards))
    detector.update(generate(3 * MIN_SHARE).events)
    assert (len(detector.rings()), len(used)) == (1, threads)


@pytest.mark.parametrize(
    ("loads", "bounds"), [([], []), ([5], [(0, 1)]), ([1] * 6, [(0, 2), (2, 4), (4, 6)])]
)
def test_little_work_takes_one_round_and_no_slice_is_empty(loads, bounds):
    slices = slices_for(LocalShards([None] * 3), np.array(loads, np.int64))
    assert slices == [slice(*ends) for ends in bounds]


@pytest.mark.parametrize("length", [0, 2, 11])
def test_the_sum_of_the_shards_arrays(length):
    total = summed(LocalShards([1, 10, 100]), lambda part, size: part * np.arange(size), length)
    assert total.tolist() == [111 * number for number in range(length)]


def steps_on(count, events):
    """Return the number of accounts, the proposed pairs and the surge graph of `count` shards."""
    shards = SplitShards(count)
    Detector(shards=shards, check_events=False).update(events)
    overview = overview_of(shards, None)
    ticks = traffic.traffic_of(shards, overview)
    index = indexed(shards, ticks, overview.first_time)
    visits_before = ticks.cumulative_share * overview.visits
    contexts = index.shards.derived(context_of, visits_before, ticks.ticks_per_second)
    graph = surge_graph(index, ticks, overview)
    return index.accounts, pairs_in(contexts, index.activity), graph.surges.objects, graph.users


def test_the_split_leaves_no_trace_where_many_visits_have_one_date():
    """Such visits have no order, so only the objects' canonical ranks can give them one."""
    rng = np.random.default_rng(0)
    users = np.append(rng.integers(300, size=2_400), 300 + np.arange(600) // 3)
    objects = rng.integers(60, size=len(users))
    times = 1.7e9 + objects // 4 * 3 * 86_400
    events = Events.from_table({"user": users, "object": objects, "timestamp": times})
    accounts, pairs, surges, _ = whole = steps_on(1, events)
    assert (accounts, len(surges)) == (len(set(users)), 60)
    assert len(pairs) > 100
    np.testing.assert_equal(steps_on(3, events), whole)


def test_threads_build_the_same_index_of_visits(monkeypatch):
    shards = SplitShards(1)
    Detector(shards=shards, check_events=False).update(generate(2_000).events)
    overview = overview_of(shards, None)

    def visits():
        index = indexed(shards, traffic.traffic_of(shards, overview), overview.first_time)
        return index.shards.ask(lambda shard: shard.visits)

    alone = visits()
    monkeypatch.setattr("holoscope.numerics.threads.thread_count", lambda _: 3)
    np.testing.assert_equal(visits(), alone)


def bytes_to_the_coordinator(visits, monkeypatch):
    """Search a log of 2,000 users and 5,000 short-lived objects, and weigh all the answers."""
    rng, sizes = np.random.default_rng(0), []
    objects = rng.integers(5_000, size=visits)
    times = 1.7e9 + objects * 360 + rng.exponential(20_000, visits)
    table = {"user": rng.integers(2_000, size=visits), "object": objects, "timestamp": times}
    detector = Detector(shards=SplitShards(3))
    detector.update(Events.from_table(table))

    def weighed(method):
        def answers(*arguments):
            sizes.append(len(pickle.dumps(found := method(*arguments))))
            return found

        return answers

    def redistributed(shards, send, receive):
        return LocalShards(exchange(shards, send, receive, range(shards.count)))

    ask, exchange = LocalShards.ask, LocalShards.exchange
    with monkeypatch.context() as patch:
        patch.setattr(LocalShards, "derived", lambda *call: LocalShards(ask(*call)))
        patch.setattr(LocalShards, "redistributed", redistributed)
        patch.setattr(LocalShards, "ask", weighed(ask))
        patch.setattr(LocalShards, "exchange", weighed(exchange))
        assert detector.rings() == []
    return sum(sizes)


@pytest.mark.needs_jit
def test_the_coordinator_gets_nothing_for_each_visit(monkeypatch):
    """The smallest figure for a visit would take four bytes.

    It does get the rows of each group that it follows, so this leaves the seeds where they are.
    """
    monkeypatch.setattr(candidates._Search, "_follow", lambda *_: False)
    monkeypatch.setattr(candidates._Search, "_follow_all", lambda *_: None)
    # Up to MOST_TICKS, the number of ticks follows that of the visits.
    monkeypatch.setattr(traffic, "MOST_TICKS", 4_096)
    few, many = (bytes_to_the_coordinator(count, monkeypatch) for count in (100_000, 300_000))
    assert abs(many - few) < 200_000


@pytest.mark.needs_jit
def test_the_index_of_visits_is_freed_before_the_surge_graph_is_searched(monkeypatch):
    def noted(*arguments):
        index = indexed(*arguments)
        held.append(weakref.ref(index.shards))
        return index

    held, freed = [], []
    monkeypatch.setattr(searches, "indexed", noted)
    monkeypatch.setattr(searches, "candidates_in", lambda *_: freed.append(not held[0]()) or [])
    detector = Detector(shards=SplitShards(2))
    detector.update(generate(5_000).events)
    detector.rings()
    assert freed == [True]


@pytest.mark.parametrize("count", [1, 3])
def test_a_link_of_the_surge_graph_is_a_visit_of_that_user_during_that_surge(count, monkeypatch):
    """So few surges are promising here that many users lose all their links, and their number."""
    monkeypatch.setattr("holoscope.surges.graph.PROMISING", 400)
    events, shards = generate(20_000, short_lived=0.3, days=6).events, SplitShards(count)
    Detector(shards=shards, check_events=False).update(events)
    overview = overview_of(shards, None)
    ticks = traffic.traffic_of(shards, overview)
    graph = surge_graph(indexed(shards, ticks, overview.first_time), ticks, overview)
    users, objects, surges = keys_of(events.users), keys_of(events.objects), graph.surges
    visitors = graph.links.by_surge.selected(np.arange(len(surges.sizes)))
    assert len(visitors.entries) > 1_000
    for row, (item, start, end) in enumerate(zip(*surges[:3], strict=True)):
        there = users[(objects == item) & (events.times >= start) & (events.times <= end)]
        assert set(graph.users[visitors.row(row)]) == set(there) & set(graph.users)
