"""A table's first snapshot comes in the order of its key, and must give the rings of `detect`."""

import json
import time

import numpy as np
import pytest

from holoscope import Detector, detect
from stream.alerts.entry import in_ring
from stream.traffic import generate
from tests.broker import produce, wait_until
from tests.serving import DAY, ServiceThread, Topics, rows_of

DEFAULTS = {"window": 30 * DAY, "every": 3_600, "every_window": False, "history": 10**6}


@pytest.fixture(scope="module")
def table():
    """A year's rows in the order of a random key, and the accounts of its rings."""
    events = generate(20_000, seed=3, days=365, rings=3).events
    rings = {frozenset(user.id for user in ring.users) for ring in detect(events)}
    assert len(rings) >= 2
    events = events.take(np.random.default_rng(0).permutation(len(events)))
    names = ("user_id", "product_id", "inserted_at", "rating")
    rows = zip(rows_of(events), events.ratings.tolist(), strict=True)
    return [dict(zip(names, (*row, rating), strict=True)) for row, rating in rows], rings


def encoded(rows):
    return [json.dumps(row).encode() for row in rows]


def wait_for_rings(service, rows, rings):
    end = max(row["inserted_at"] for row in rows) // 3_600 * 3_600 + 3_600
    service.wait_for("window_end_timestamp_seconds", end)

    def named():
        lookup = service.store.lookup
        return {frozenset(in_ring(lookup.entry(name).accounts)) for name in lookup.revisions()}

    def has_each():
        found = named()
        return all(any(len(ring & each) > 0.9 * len(ring) for each in found) for ring in rings)

    wait_until(has_each, "the rings of detect", patience=30)
    assert len(named()) == len(rings)


def test_rows_that_are_there_at_the_start_may_be_in_any_order(brokers, state, table):
    topics, (rows, rings) = Topics.create(brokers, 2), table
    produce(brokers, topics.input, encoded(rows), np.arange(len(rows)) % 2)
    slowly = ["max_poll_records=200"]
    with ServiceThread(topics, state, Detector(), kafka=slowly, **DEFAULTS) as service:
        wait_for_rings(service, rows, rings)
        assert service.metric("events_total", outcome="accepted") == len(rows)


def test_no_window_is_examined_while_debezium_writes_its_snapshot(topics, state, table):
    rows, rings = table
    changes = encoded({"op": "r", "after": row, "source": {"snapshot": "true"}} for row in rows)
    with ServiceThread(topics, state, Detector(), idle_timeout=5, **DEFAULTS) as service:
        for start in range(0, len(rows), 5_000):
            produce(topics.brokers, topics.input, changes[start : start + 5_000])
            service.wait_until_read(min(start + 5_000, len(rows)))
        wait_for_rings(service, rows, rings)
        assert service.metric("events_total", outcome="accepted") == len(rows)


def test_the_first_window_waits_for_a_snapshot_across_a_restart(topics, state, table):
    rows, rings = table
    changes = encoded({"op": "r", "after": row, "source": {"snapshot": "true"}} for row in rows)
    produce(topics.brokers, topics.input, changes[:5_000])
    with ServiceThread(topics, state, Detector(), idle_timeout=600, **DEFAULTS) as service:
        service.wait_until_read(5_000)
    with ServiceThread(topics, state, Detector(), idle_timeout=8, **DEFAULTS) as service:
        service.wait_for("ready", 1)
        time.sleep(1)  # Time enough to cut a window, which it must not do.
        produce(topics.brokers, topics.input, changes[5_000:])
        wait_for_rings(service, rows, rings)
        assert service.metric("events_total", outcome="late") == 0


def test_a_backfill_that_comes_too_late_for_the_window_is_found_in_the_history(
    topics, state, table, caplog
):
    rows, rings = table
    newest = sorted(rows, key=lambda row: row["inserted_at"])[-300:]
    older = [row for row in rows if row["inserted_at"] < newest[0]["inserted_at"]]
    produce(topics.brokers, topics.input, encoded(newest))
    with ServiceThread(topics, state, Detector(), idle_timeout=1, **DEFAULTS) as service:
        service.wait_for("window_events", 300)
        produce(topics.brokers, topics.input, encoded(older))
        wait_for_rings(service, rows, rings)
        assert service.metric("events_total", outcome="late") > len(rows) / 2
    assert "go into the history" in caplog.text
