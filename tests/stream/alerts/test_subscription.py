import queue
import threading

import pytest

from stream.alerts import encode, encode_parts
from stream.alerts.subscription import subscribe
from stream.errors import InputError
from stream.kafka.connection import Connection
from tests.broker import PATIENCE, create_topic, produce, wait_until
from tests.made_up import alert


def test_a_subscriber_gets_each_alert_whole_and_once_and_hears_of_the_rest(brokers, caplog):
    split, small, cut_off = alert(range(300)), alert("ab", "x"), alert(range(400), "y")
    parts = encode_parts(split, 3000)
    topic = create_topic(brokers, 2)
    produce(brokers, topic, [*parts[:2], b"junk", *parts, *parts, encode_parts(cut_off, 3000)[0]])
    produce(brokers, topic, [encode(small)] * 2, [1, 1])

    alerts = list(subscribe(Connection(brokers), topic, follow=False))

    assert sorted(alerts, key=lambda each: each.user_count) == [small, split]
    assert "partition 0, offset 2: not an alert" in caplog.text
    assert f"alert {cut_off.alert_id} is left out" in caplog.text


def test_without_history_only_later_alerts_are_followed(brokers):
    topic, first = create_topic(brokers), queue.Queue()
    produce(brokers, topic, [encode(alert("old", "x"))])
    alerts = subscribe(Connection(brokers), topic, history=False)
    threading.Thread(target=lambda: first.put(next(alerts)), daemon=True).start()

    def has_arrived():
        produce(brokers, topic, [encode(alert("new", "y"))])
        return not first.empty()

    wait_until(has_arrived, "the subscriber")
    assert first.get(timeout=PATIENCE) == alert("new", "y")
    alerts.close()


def test_a_missing_topic_is_named(brokers):
    with pytest.raises(InputError, match='"no-such-alerts" does not exist'):
        next(subscribe(Connection(brokers), "no-such-alerts"))
