"""Asks the brokers which partitions the input topics have, and where each begins and ends."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import OffsetSpec
from kafka.protocol.consumer import IsolationLevel
from kafka.protocol.metadata import MetadataRequest

from stream.kafka.network import LOGIN_ERRORS


class OffsetRange(NamedTuple):
    """A partition's offsets. From `stable` to `end`, records wait behind an open transaction."""

    beginning: int
    stable: int
    end: int


_QUESTIONS = (
    (OffsetSpec.EARLIEST, IsolationLevel.READ_COMMITTED),
    (OffsetSpec.LATEST, IsolationLevel.READ_COMMITTED),
    (OffsetSpec.LATEST, IsolationLevel.READ_UNCOMMITTED),
)
"""What to ask a leader for each field of an `OffsetRange`."""


@dataclass(frozen=True)
class TopicMetadata:
    """The input topics, as they were no earlier than `started` on the monotonic clock.

    Attributes:
        topic_ids: The topics that exist. An id is None if the broker gives topics none.
        ranges: Their partitions whose leader answered.
        unreachable: Their other partitions, each with the name of its error.
        absent: The other topics, each with a sentence that says what is wrong.
    """

    started: float
    topic_ids: dict[str, str | None] = field(default_factory=dict)
    ranges: dict[TopicPartition, OffsetRange] = field(default_factory=dict)
    unreachable: dict[TopicPartition, str] = field(default_factory=dict)
    absent: dict[str, str] = field(default_factory=dict)


def fetch_metadata(admin: KafkaAdminClient, topics: Sequence[str]) -> TopicMetadata:
    """Fetch the topics' partitions and offsets: one metadata request, and three to each leader.

    The admin client's own calls fail as a whole when a single partition has no leader.

    Raises:
        KafkaError: If no broker answers, or one refuses the login.
    """
    metadata: TopicMetadata = admin._manager.run(_fetch, admin, topics)
    return metadata


async def _fetch(admin: KafkaAdminClient, topics: Sequence[str]) -> TopicMetadata:
    manager, metadata = admin._manager, TopicMetadata(time.monotonic())
    response = await _ask_for_topics(manager, topics)
    manager.cluster.update_metadata(response)
    led_by = defaultdict(list)
    for topic in response.topics:
        error = errors.for_code(topic.error_code)
        if error is not errors.NoError or not topic.partitions:
            metadata.absent[topic.name] = _why_absent(topic.name, error)
            continue
        metadata.topic_ids[topic.name] = str(topic.topic_id) if topic.topic_id else None
        for each in topic.partitions:
            led_by[each.leader_id].append(TopicPartition(topic.name, each.partition_index))
    metadata.unreachable.update(dict.fromkeys(led_by.pop(-1, ()), "LeaderNotAvailableError"))
    for asked in [manager.call_soon(_measure, admin, *led, metadata) for led in led_by.items()]:
        await asked
    return metadata


async def _ask_for_topics(manager: Any, topics: Sequence[str]) -> Any:
    """Ask one broker, and all if that one fails: a lost broker is not an outage."""

    def ask(broker: int | None) -> Any:
        named = [MetadataRequest.MetadataRequestTopic(name=topic) for topic in topics]
        return manager.send(MetadataRequest(topics=named, allow_auto_topic_creation=False), broker)

    try:
        return await ask(None)
    except errors.KafkaError as error:
        failure = error
    for answer in [ask(broker.node_id) for broker in manager.cluster.brokers()]:
        try:
            return await answer
        except errors.KafkaError:
            continue
    raise failure


async def _measure(
    admin: KafkaAdminClient, leader: int, partitions: list[TopicPartition], metadata: TopicMetadata
) -> None:
    """Add one leader's partitions to `metadata`."""
    offsets = defaultdict(list)
    causes = dict.fromkeys(partitions, "NoAnswer")
    try:
        for which, isolation in _QUESTIONS:
            wanted = dict.fromkeys(partitions, which)
            request = admin._list_partition_offsets_request(wanted, isolation.value)
            for topic in (await admin._manager.send(request, leader)).topics:
                for each in topic.partitions:
                    partition = TopicPartition(topic.name, each.partition_index)
                    if each.error_code:
                        causes[partition] = errors.for_code(each.error_code).__name__
                    else:
                        offsets[partition].append(each.offset)
    except LOGIN_ERRORS:
        raise
    except errors.KafkaError as error:
        causes = dict.fromkeys(partitions, type(error).__name__)
    for partition in partitions:
        if len(offsets[partition]) == len(_QUESTIONS):
            metadata.ranges[partition] = OffsetRange(*offsets[partition])
        else:
            metadata.unreachable[partition] = causes[partition]


def _why_absent(topic: str, error: type[Exception]) -> str:
    if error is errors.UnknownTopicOrPartitionError:
        cause = "does not exist. Create it, or check --input-topic"
    elif error is errors.TopicAuthorizationFailedError:
        cause = "is closed to this login. Grant it Read on the topic"
    else:
        cause = f"cannot be read ({error.__name__})"
    return f"The input topic {topic!r} {cause}."
