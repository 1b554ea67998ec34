import threading

from stream.kafka.connection import Connection
from stream.kafka.messages import Message
from stream.kafka.publisher import Publisher
from stream.service.background import in_background
from tests.broker import PATIENCE, Broker, create_topic, read_topic, wait_until


def test_messages_caught_by_an_outage_are_delivered_in_order_after_it(tmp_path, monkeypatch):
    monkeypatch.setattr("stream.kafka.publisher.CONFIRM_SECONDS", 1.0)
    values = [str(number).encode() for number in range(50)]
    threads, delivered = set(threading.enumerate()), []
    with Broker(tmp_path) as broker:
        topic = create_topic(broker.address)
        publisher = Publisher(Connection(broker.address), [topic], delivered.append)
        running = in_background("publisher", publisher.run, threading.Event())
        publisher.submit([Message(topic, b"key", values[0])])
        wait_until(lambda: publisher.confirmed == 1, "the first message")

        broker.stop()
        publisher.submit([Message(topic, b"key", value) for value in values[1:]])
        wait_until(lambda: publisher.problem or running.done(), "the failure")
        assert (publisher.confirmed, running.done()) == (1, False)

        broker.start()
        wait_until(lambda: publisher.confirmed == 50 and not publisher.problem, "the others")
        received = [record.value for record in read_topic(broker.address, topic)]
        assert list(dict.fromkeys(received)) == [message.value for message in delivered] == values

        with broker.frozen():
            publisher.submit([Message(topic, b"key", b"stuck")])
            wait_until(lambda: publisher.problem, "the freeze")
            publisher.stop()
            running.result(PATIENCE)
        wait_until(lambda: set(threading.enumerate()) <= threads, "its threads to end")
