"""Disorder, silence and wrong clocks, through a broker."""

import itertools
import random
import threading
import time

from tests.broker import PATIENCE, produce, wait_until
from tests.serving import (
    DAY,
    START,
    ListDetector,
    ServiceThread,
    Topics,
    replayed,
    story,
    values_of,
)

END = START + 20 * DAY


def windows_of_replay(rows):
    detector = ListDetector()
    replayed(rows, detector)
    return detector.seen


def test_disorder_within_the_allowed_lateness_gives_the_alerts_of_ordered_input(brokers, state):
    topics, rows, rng = Topics.create(brokers, 3), story(), random.Random(0)
    shuffled = sorted(rows, key=lambda row: row[2] + rng.uniform(0, 2 * DAY))
    produce(brokers, topics.input, values_of(shuffled), [rng.randrange(3) for _ in rows])
    small_polls = ["max_poll_records=7"]
    with ServiceThread(topics, state, allowed_lateness=2 * DAY, kafka=small_polls) as service:
        service.wait_until_examined(END, 5 * 24)
    assert service.detector.seen == windows_of_replay(rows)
    assert topics.alerts() == replayed(rows)


def test_a_slow_partition_is_waited_for(brokers, state):
    topics, rows = Topics.create(brokers, 2), story()
    fast, slow = values_of(rows[::2]), values_of(rows[1::2])
    produce(brokers, topics.input, fast)
    with ServiceThread(topics, state, idle_timeout=10 * PATIENCE) as service:
        for start in range(0, len(slow), 100):
            service.wait_until_read(len(fast) + start)
            part = slow[start : start + 100]
            produce(brokers, topics.input, part, [1] * len(part))
        service.wait_until_examined(END - DAY, 5 * 24)
    assert service.detector.seen == windows_of_replay(rows)[:-1]


def test_an_empty_partition_does_not_hold_back_a_topic_that_is_never_quiet(brokers, state):
    topics = Topics.create(brokers, 2)
    produce(brokers, topics.input, values_of(story()))
    with ServiceThread(topics, state, idle_timeout=2) as service:

        def examined_while_busy():
            produce(brokers, topics.input, values_of([("more", "o", END - 1)]))
            return service.metric("window_end_timestamp_seconds") >= END - DAY

        wait_until(examined_while_busy, "windows to be examined")
    assert [alert.status for alert in topics.alerts()] == ["opened", "closed"]


def test_a_quiet_topic_gets_its_last_events_examined_and_late_ones_are_told_apart(
    topics, state, caplog
):
    produce(topics.brokers, topics.input, values_of(story()))
    with ServiceThread(topics, state) as service:
        service.wait_until_examined(END, 5 * 24)
        late = [("bad", "victim", END - 5 * DAY), ("too-old", "o", END - 5 * DAY - 1)]
        produce(topics.brokers, topics.input, values_of(late))
        service.wait_until_examined(END, 5 * 24 + 1)
        service.wait_for("events_total", 1, outcome="late")
    assert [user.id for user in topics.alerts()[-1].users] == ["bad"]
    assert "offset 486: the event of 2022-01-22 23:59:59 UTC is late" in caplog.text
    assert "holoscope replay" in caplog.text


def test_neither_a_future_nor_a_wild_timestamp_expires_the_window(topics, state):
    rows = story()
    wild = [("future", "o", time.time() + DAY), ("wild", "o", END + 300 * DAY)]
    produce(topics.brokers, topics.input, values_of(rows[:100] + wild + rows[100:] + wild[1:]))
    with ServiceThread(topics, state, kafka=["max_poll_records=17"]) as service:
        service.wait_until_examined(END, 5 * 24)
        service.wait_for("waiting_events", 2)
        assert service.metric("events_total", outcome="late") == 0
    assert service.detector.seen == windows_of_replay(rows)
    [letter] = topics.dead_letters()
    assert b"in the future" in dict(letter.headers)["__connect.errors.exception.message"]


def test_one_account_whose_clock_runs_away_moves_no_window(topics, state):
    rows = story()
    in_a_row = [("fast", "o", END + 300 * DAY + n) for n in range(50)]
    in_steps = [("fast", "o", END + 2 * DAY * n) for n in range(2, 50)]
    produce(topics.brokers, topics.input, values_of(rows[:100] + in_a_row + rows[100:] + in_steps))
    with ServiceThread(topics, state, kafka=["max_poll_records=21"]) as service:
        service.wait_until_examined(END, 5 * 24)
        service.wait_for("waiting_events", 98)
        assert service.metric("events_total", outcome="late") == 0
    assert service.detector.seen == windows_of_replay(rows)


def test_slow_detection_skips_ahead_by_half_a_window_at_most_and_reading_goes_on(
    topics, state, caplog
):
    caplog.set_level("INFO", "stream")
    rows = [(f"u{n}", "o", START + n / 4) for n in range(400)]
    produce(topics.brokers, topics.input, values_of(rows[:20]))
    entered, release = threading.Event(), threading.Event()

    def slowly():
        entered.set()
        release.wait(PATIENCE)
        time.sleep(0.3)

    schedule = {"window": 40, "every": 1, "every_window": False}
    with ServiceThread(topics, state, ListDetector(slowly), **schedule) as service:
        assert entered.wait(PATIENCE)
        produce(topics.brokers, topics.input, values_of(rows[20:]))
        service.wait_until_read(400)
        release.set()
        service.wait_until_examined(START + 100, 160)
        skipped = service.metric("windows_skipped_total")
    starts = [start for start, _, _ in service.detector.seen]
    assert max(after - before for before, after in itertools.pairwise(starts)) == 20
    assert skipped + len(starts) == 100
    assert "skipping ahead" in caplog.text
    assert {row for _, _, held in service.detector.seen for row in held} == set(rows)
