import time

from kafka import TopicPartition
from msgspec.structs import replace

from stream.kafka.connection import Connection
from stream.kafka.metadata import OffsetRange, TopicMetadata
from stream.kafka.positions import TopicPositions
from stream.kafka.source import Source
from stream.kafka.unpacking import NO_EPOCH
from tests.broker import create_topic, produce, wait_until

# The test broker gives topics no ids, so these probes supply them.


def read(brokers, topic, saved, topic_id, end, count):
    """Open a source, and return `count` values, the resets and the positions."""
    resets, values, partition = [], [], TopicPartition(topic, 0)
    source = Source(Connection(brokers), {topic: saved}, lambda _, why: resets.append(why))

    def enough():
        source.align(
            TopicMetadata(
                time.monotonic(), {topic: topic_id}, {partition: OffsetRange(0, end, end)}
            )
        )
        values.extend(record.value for record in source.poll(set()).get(partition, ()))
        source.acknowledge()
        return source.is_open and len(values) >= count

    wait_until(enough, "records")
    source.close()
    return values, resets, source.positions()[topic]


def test_a_topic_with_a_new_id_is_read_from_its_beginning(brokers):
    topic = create_topic(brokers)
    produce(brokers, topic, [b"a", b"b"])
    *_, saved = read(brokers, topic, TopicPositions(), "first", end=2, count=2)
    produce(brokers, topic, [b"c"])
    assert read(brokers, topic, saved, "first", end=3, count=1)[:2] == ([b"c"], [])
    again = read(brokers, topic, saved, "second", end=3, count=3)
    assert again[:2] == ([b"a", b"b", b"c"], ["recreated"])


def test_without_an_epoch_a_truncated_log_is_read_on_from_its_end(brokers):
    longer, shorter = create_topic(brokers), create_topic(brokers)
    produce(brokers, longer, [b"a", b"b", b"c"])
    produce(brokers, shorter, [b"a", b"d"])
    *_, saved = read(brokers, longer, TopicPositions(), "same", end=3, count=3)
    saved.partitions[0] = replace(saved.partitions[0], last_epoch=NO_EPOCH)
    assert read(brokers, shorter, saved, "same", end=1, count=1)[:2] == ([b"d"], ["truncated"])
