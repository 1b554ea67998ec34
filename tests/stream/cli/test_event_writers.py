import threading

import pytest

from stream import traffic
from stream.cli.event_writers import send_to_topic
from stream.errors import ServiceError
from stream.kafka.connection import Connection
from tests.broker import Broker, create_topic, wait_until


@pytest.mark.parametrize(
    ("failure", "expected"), [(ValueError, ServiceError), (KeyboardInterrupt, KeyboardInterrupt)]
)
def test_undelivered_events_do_not_hide_why_sending_stopped(
    tmp_path, monkeypatch, failure, expected
):
    def rows(*_):
        yield b"first\n"
        broker.stop()
        yield b"undelivered\n"
        raise failure

    monkeypatch.setattr("stream.cli.event_writers.as_text", rows)
    events, threads = traffic.generate(10, 0, rings=0).events, set(threading.enumerate())
    with Broker(tmp_path) as broker, pytest.raises(expected):
        send_to_topic(events, Connection(broker.address), create_topic(broker.address), None)
    wait_until(lambda: set(threading.enumerate()) <= threads, "the producer's threads to end")
