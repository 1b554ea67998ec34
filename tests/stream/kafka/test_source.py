import time

from kafka import TopicPartition
from msgspec.structs import replace

from stream.kafka.bookmarks import Bookmarks
from stream.kafka.connection import Connection
from stream.kafka.source import Source
from stream.kafka.survey import Extent, Survey
from stream.kafka.unpacking import NO_EPOCH
from tests.broker import create_topic, produce, wait_until

# The test broker gives topics no ids, so these surveys supply them.


def read(brokers, topic, saved, topic_id, end, count):
    """Open a source, and return `count` values, the resets and the bookmarks."""
    resets, values, partition = [], [], TopicPartition(topic, 0)
    source = Source(Connection(brokers), {topic: saved}, lambda _, why: resets.append(why))

    def enough():
        source.align(Survey(time.monotonic(), {topic: topic_id}, {partition: Extent(0, end, end)}))
        values.extend(record.value for record in source.poll(set()).get(partition, ()))
        source.acknowledge()
        return source.is_open and len(values) >= count

    wait_until(enough, "records")
    source.close()
    return values, resets, source.bookmarks()[topic]


def test_a_topic_with_a_new_id_is_read_from_its_beginning(brokers):
    topic = create_topic(brokers)
    produce(brokers, topic, [b"a", b"b"])
    *_, saved = read(brokers, topic, Bookmarks(), "first", end=2, count=2)
    produce(brokers, topic, [b"c"])
    assert read(brokers, topic, saved, "first", end=3, count=1)[:2] == ([b"c"], [])
    again = read(brokers, topic, saved, "second", end=3, count=3)
    assert again[:2] == ([b"a", b"b", b"c"], ["recreated"])


def test_without_an_epoch_a_truncated_log_is_read_on_from_its_end(brokers):
    longer, shorter = create_topic(brokers), create_topic(brokers)
    produce(brokers, longer, [b"a", b"b", b"c"])
    produce(brokers, shorter, [b"a", b"d"])
    *_, saved = read(brokers, longer, Bookmarks(), "same", end=3, count=3)
    saved.partitions[0] = replace(saved.partitions[0], last_epoch=NO_EPOCH)
    assert read(brokers, shorter, saved, "same", end=1, count=1)[:2] == ([b"d"], ["truncated"])
