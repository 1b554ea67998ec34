import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from holoscope.window import snapshot
from holoscope.window.features import STEEPEST_BURST, Span
from holoscope.window.histogram import DAY
from holoscope.window.shards import OneShard
from holoscope.window.snapshot import Window
from tests.holoscope import naive
from tests.holoscope.naive import Edge, events_of

EDGES = st.builds(
    Edge,
    st.sampled_from("abcdefgh"),
    st.sampled_from("wxyz"),
    st.integers(0, 40).map(lambda day: day * DAY / 2),
    st.sampled_from([1.0, 5.0, np.nan]),
    st.sampled_from([1.0, 2.0]),
)
STEPS = st.lists(st.tuples(st.lists(EDGES, max_size=25), st.integers(0, 8), st.integers(0, 8)))


def content(window):
    """Return all that a detection can see of a window, by name."""
    rows, offsets = window.edges.rows, window.edges.offsets
    users = window.users.names(np.arange(len(window.users)))
    objects = {}
    for slot, name in enumerate(window.objects.names(np.arange(len(window.objects)))):
        own = rows[offsets[slot] : offsets[slot + 1]].tolist()
        if own:
            edges = [(time, users[user], str(rating), *rest) for time, user, rating, *rest in own]
            histograms, drops, surges = window.features
            origin, size, counts = histograms.of(slot)
            kept = origin, size, counts.tolist(), drops[slot].item(), surges.row(slot).tolist()
            objects[name] = edges, kept
    return objects, {user: n for user, n in zip(users, window.activity.tolist(), strict=True) if n}


@given(STEPS)
@settings(deadline=None, derandomize=True, max_examples=300)
def test_appends_and_expiries_give_what_a_computation_from_scratch_gives(steps):
    window, held, span = Window(), [], Span(0.0, 20 * DAY)
    for added, start_moves, end_moves in steps:
        span = Span(span.start + start_moves * DAY / 2, span.end + end_moves * DAY)
        added = [edge._replace(timestamp=edge.timestamp + span.start) for edge in added]
        held = [edge for edge in held + added if edge.timestamp >= span.start]
        window, update = window.advanced(events_of(added), span)
        assert update.events == len(held)
        assert content(window) == content(Window().advanced(events_of(held[::-1]), span)[0])
    moments = {edge[:3] for edge in held}
    visits = [
        (user, item, time)
        for user, item, time in moments
        if not any(other[:2] == (user, item) and 0 < time - other[2] <= 1.5 * DAY for other in held)
    ]
    assert window.activity.sum() == len(visits)


def on(item, days):
    return [Edge(f"u{number}", item, day * DAY, 3, 1) for number, day in enumerate(days)]


def test_only_objects_that_changed_or_fell_silent_are_recomputed():
    edges = on("old", [0, 1, 50]) + on("idle", [20, 21]) + on("fed", [30]) + on("busy", [58, 59])
    window, update = Window().advanced(events_of(edges), Span(0, 60 * DAY))
    assert update.objects_recomputed == 4
    for added, span, recomputed in [
        ([], Span(0, 60 * DAY), 0),
        (on("fed", [40]), Span(0, 60 * DAY), 1),
        ([], Span(DAY / 2, 60 * DAY), 1),  # "old" loses an event
        ([], Span(DAY / 2, 62 * DAY), 1),  # the silence of "busy" has become a drop
    ]:
        window, update = window.advanced(events_of(added), span)
        assert update.objects_recomputed == recomputed


def test_an_update_leaves_the_earlier_snapshot_as_it_was():
    first, _ = Window().advanced(events_of(on("x", range(30))), Span(0, 30 * DAY))
    before = content(first)
    first.advanced(events_of(on("x", [29, 31])), Span(28 * DAY, 32 * DAY))
    assert content(first) == before


def test_ids_that_leave_the_window_are_freed():
    window = Window()
    for day in range(50):
        edges = [Edge(f"u{day}-{n}", f"o{day}-{n}", day * DAY, 3, 1) for n in range(100)]
        window, _ = window.advanced(events_of(edges), Span((day - 4) * DAY, (day + 1) * DAY))
        assert max(len(window.users), len(window.objects)) <= 500 * 1.25


def test_an_edge_weighs_as_much_as_its_burst_and_an_object_as_its_drop():
    counts = [2, 2, 300, 2, 2, 2, 200, 2, 2]
    span = Span(0, len(counts) * DAY)
    window, _ = Window().advanced(events_of(on("x", np.repeat(range(9), counts))), span)
    rows = window.edges.rows
    assert window.features.histograms.of(0)[2].tolist() == counts
    assert naive.bursts(counts) == [(1, 2), (5, 6)]
    weights = np.array([0, 298**2, 298**2, 0, 0, 198**2, 198**2, 0, 0]) / 298**2
    assert rows["burst"] / STEEPEST_BURST == pytest.approx(np.repeat(weights, counts), abs=1e-4)
    assert window.features.drops["weight"].tolist() == [298 * 298 / 1]


def crowd(rng, count, first_day, days):
    return [
        Edge(f"u{rng.integers(300)}", f"o{rng.integers(400)}", int(time * DAY), 3.0, 1.0)
        for time in first_day + days * rng.random(count)
    ]


def test_an_interrupted_update_changes_nothing(monkeypatch):
    rng, shard, span = np.random.default_rng(0), OneShard(), Span(0, 40 * DAY)
    shard.advance(events_of(crowd(rng, 2_000, 0, 40)), span)
    before = shard.ask(content)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(snapshot, "refreshed", interrupt)
    with pytest.raises(KeyboardInterrupt):
        shard.advance(events_of(crowd(rng, 9, 0, 40)), span)
    assert shard.ask(content) == before


def test_a_pickled_shard_is_whole_and_never_writes_to_the_buffers_that_it_was_read_from():
    rng, shard, span = np.random.default_rng(0), OneShard(), Span(0, 40 * DAY)
    for count in (2_000, 9):
        shard.advance(events_of(crowd(rng, count, 0, 40)), span)
    buffers = []
    pickled = pickle.dumps(shard, 5, buffer_callback=lambda each: buffers.append(bytes(each)))
    before, restored = list(map(bytearray, buffers)), pickle.loads(pickled, buffers=buffers)
    for each in (shard, restored):
        each.advance(events_of([]), Span(DAY / 5, 40 * DAY))
    assert restored.ask(content) == shard.ask(content)
    assert buffers == before
