import time

from stream.kafka.bookmarks import Bookmarks
from stream.kafka.connection import Connection
from stream.kafka.monitor import Survey
from stream.kafka.source import Source
from tests.broker import create_topic, produce, wait_until

# The test broker gives topics no ids, so these surveys supply them.


def read(brokers, topic, saved, topic_id, end, count):
    """Open a source, and return `count` values, the resets and the bookmarks."""
    resets, values = [], []
    source = Source(Connection(brokers), topic, saved, lambda *reset: resets.append(reset))

    def enough():
        source.align(Survey(time.monotonic(), topic_id, {0: 0}, {0: end}))
        values.extend(record.value for record in source.poll().get(0, ()))
        source.acknowledge()
        return source.is_open and len(values) >= count

    wait_until(enough, "records")
    source.close()
    return values, resets, source.bookmarks()


def test_a_topic_with_a_new_id_is_read_from_its_beginning(brokers):
    topic = create_topic(brokers)
    produce(brokers, topic, [b"a", b"b"])
    *_, saved = read(brokers, topic, Bookmarks(), "first", end=2, count=2)
    produce(brokers, topic, [b"c"])
    assert read(brokers, topic, saved, "first", end=3, count=1)[:2] == ([b"c"], [])
    again = read(brokers, topic, saved, "second", end=3, count=3)
    assert again[:2] == ([b"a", b"b", b"c"], [(0, "recreated")])


def test_a_truncated_log_is_read_on_from_its_end_so_that_nothing_counts_twice(brokers):
    longer, shorter = create_topic(brokers), create_topic(brokers)
    produce(brokers, longer, [b"a", b"b", b"c"])
    produce(brokers, shorter, [b"a", b"d"])
    *_, saved = read(brokers, longer, Bookmarks(), "same", end=3, count=3)
    assert read(brokers, shorter, saved, "same", end=1, count=1)[:2] == ([b"d"], [(0, "truncated")])
