"""From rows in PostgreSQL to a checked alert."""

import time
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from holoscope import Events, detect
from stream.traffic import generate
from tests.apache_kafka.debezium import Postgres, capturing
from tests.broker import create_topic, wait_until
from tests.serving import ServeProcess, Topics, check

pytestmark = pytest.mark.kafka

ZONE = "Asia/Tokyo"
TABLE = """CREATE TABLE reviews (
    id uuid PRIMARY KEY DEFAULT gen_random_uuid(), user_id numeric(12), product_id numeric,
    rating numeric(2, 1), inserted_at timestamp, note text);"""


def inserts(rows):
    """Return SQL for (user, object, time, rating) rows. Times are those of a clock in ZONE."""
    values = (
        f"({user}, {item}, {rating}, '{datetime.fromtimestamp(at, ZoneInfo(ZONE)):%F %T}')"
        for user, item, at, rating in rows
    )
    return (
        f"INSERT INTO reviews (user_id, product_id, rating, inserted_at) VALUES {','.join(values)};"
    )


def a_year_of_rows(until):
    events = generate(8_000, seed=3, days=365, rings=1).events
    users, objects = (ids.dictionary_encode().indices for ids in (events.users, events.objects))
    times = np.floor(events.times + until - events.times.max())
    columns = users.to_pylist(), objects.to_pylist(), times.tolist(), events.ratings.tolist()
    return list(zip(*columns, strict=True))


def test_a_snapshot_and_then_a_live_ring_give_true_alerts(brokers, tmp_path, state):
    now = int(time.time())
    old = a_year_of_rows(now - 7_200)
    names = ("user", "object", "timestamp", "rating")
    [ring] = detect(Events.from_table(dict(zip(names, zip(*old, strict=True), strict=True))))
    accounts, targets = range(227_892_401, 227_892_441), range(900_001, 900_010)
    live = [
        (user, item, now - 3_000 + 300 * turn + user % 41, 4.5)
        for turn, item in enumerate(targets)
        for user in accounts
    ]
    topics = replace(Topics.create(brokers), input=create_topic(brokers, 1, "shop.public.reviews"))
    options = ["--timezone", ZONE, "--idle-timeout", "3s"]

    def alert_on(ids, least_targets=1):
        connect.check()
        whole = (each for each in topics.alerts() if each.object_count >= least_targets)
        return [each for each in whole if {user.id for user in each.users} == ids]

    with Postgres() as postgres:
        shuffled = [old[row] for row in np.random.default_rng(0).permutation(len(old))]
        postgres.execute(TABLE + inserts(shuffled))
        with (
            ServeProcess(topics, state, *options) as service,
            capturing(postgres, brokers, tmp_path) as connect,
        ):
            wait_until(lambda: alert_on({user.id for user in ring.users}), "the snapshot's ring")
            edits = f"UPDATE reviews SET note = 'edited' WHERE product_id = {targets[0]};"
            deletion = f"DELETE FROM reviews WHERE product_id = {targets[0]} AND user_id % 40 = 0;"
            postgres.execute(inserts(live) + edits + deletion)
            service.wait_until_read(len(old) + len(live) + len(accounts) + 2)
            *_, alert = wait_until(lambda: alert_on(set(map(str, accounts)), 9), "the live ring")
            counts = {"accepted": len(old) + len(live), "edit": 40, "delete": 1, "tombstone": 1}
            assert counts == {each: service.metric("events_total", outcome=each) for each in counts}

    # A quick look can come while the last target's rows arrive. The others are whole by then.
    hits = {target.id: target.ring_events for target in alert.objects}
    assert hits.pop(str(targets[-1])) <= len(accounts)
    assert hits == dict.fromkeys(map(str, targets[:-1]), len(accounts))
    assert {target.ratings.values for target in alert.objects} == {(4.5,)}
    began = min(period.start for target in alert.objects for period in target.periods)
    assert began.timestamp() == min(at for _, _, at, _ in live)
    status, text = check(topics)
    assert "in the future" in text, (status, text)  # Without --timezone.
