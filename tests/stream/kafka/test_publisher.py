import threading

from stream.kafka.connection import Connection, close_at_once
from stream.kafka.pending import Message, PendingMessage
from stream.kafka.publisher import Publisher
from stream.service.background import in_background
from tests.broker import PATIENCE, create_topic, one_broker, read_topic, wait_until
from tests.scripted_broker import ScriptedBroker


def test_messages_caught_by_an_outage_are_delivered_in_order_after_it(tmp_path, monkeypatch):
    monkeypatch.setattr("stream.kafka.publisher.CONFIRM_SECONDS", 1.0)
    values = [str(number).encode() for number in range(50)]
    batch = [PendingMessage(iter([[Message(b"key", value)]])) for value in [*values, b"stuck"]]
    threads = set(threading.enumerate())

    def confirmed():
        return sum(pending.done and not pending.refusal for pending in batch)

    with one_broker(tmp_path) as broker:
        topic = create_topic(broker.address)
        publisher = Publisher(Connection(broker.address), topic, essential=True)
        running = in_background("publisher", publisher.run, threading.Event())
        publisher.submit(batch[:1])
        wait_until(lambda: confirmed() == 1, "the first message")

        broker.stop()
        publisher.submit(batch[1:50])
        wait_until(lambda: publisher.problem or running.done(), "the failure")
        assert (confirmed(), running.done()) == (1, False)

        broker.start()
        wait_until(lambda: confirmed() == 50 and not publisher.problem, "the others")
        received = [record.value for record in read_topic(broker.address, topic)]
        assert list(dict.fromkeys(received)) == values

        with broker.frozen():
            publisher.submit(batch[50:])
            wait_until(lambda: publisher.problem, "the freeze")
            publisher.stop()
            running.result(PATIENCE)
        wait_until(lambda: set(threading.enumerate()) <= threads, "its threads to end")


def test_a_producer_finds_the_successor_of_a_leader_that_has_left_the_cluster():
    with ScriptedBroker() as broker:
        [log] = broker.logs["alerts"]
        log.leader = 7
        producer = Connection(broker.address).producer()
        try:
            sent = producer.send("alerts", b"alert")
            log.leader = 0
            assert sent.get(PATIENCE).topic == "alerts"
        finally:
            close_at_once(producer)
