"""Makes a compacted topic, tells whether one is, and reads its last record for each key."""

from __future__ import annotations

from contextlib import suppress

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource

from stream.errors import ServiceError
from stream.kafka.connection import Connection
from stream.kafka.cursor import LogChangedError
from stream.kafka.metadata import fetch_metadata
from stream.kafka.rights import lacks_right
from stream.kafka.spans import records_in
from stream.kafka.unpacking import Record

LAYOUT = {
    "num_partitions": 1,
    "configs": {"cleanup.policy": "compact", "delete.retention.ms": str(90 * 86_400_000)},
}
"""Tombstones stay for 90 days, so that a folder of that age can still learn of them."""


def why_not_compacted(admin: KafkaAdminClient, topic: str) -> str | None:
    """Say so if retention deletes a topic's records. Nothing, too, if the broker will not tell."""
    asked = ConfigResource("TOPIC", topic, ["cleanup.policy"])
    with suppress(errors.KafkaError, LookupError, ValueError):
        answer = admin.describe_configs([asked], config_filter="all")
        if (policy := answer["topic"][topic]["cleanup.policy"]["value"]) != "compact":
            return (
                f"Topic {topic!r} has cleanup.policy={policy}, so Kafka would delete the accounts' "
                "statuses in time. Set it to compact."
            )
    return None


def create_if_missing(admin: KafkaAdminClient, topic: str) -> None:
    """A topic that the broker made on its first use would not be compacted."""
    if topic in admin.list_topics():
        return
    try:
        admin.create_topics({topic: LAYOUT}, wait_for_metadata=True)
    except errors.TopicAlreadyExistsError:
        pass
    except errors.KafkaError as error:
        raise ServiceError(why_not_created(topic, error)) from None


def why_not_created(topic: str, error: Exception) -> str:
    return (
        f"Topic {topic!r} cannot be found or created ({type(error).__name__}). Create it with "
        "cleanup.policy=compact, and grant this login Read and Write on it."
    )


def last_records(
    connection: Connection, admin: KafkaAdminClient, topic: str
) -> dict[bytes, Record]:
    """Return the last record of each key, tombstones included.

    Raises:
        ServiceError: If any of the topic cannot be read.
    """
    if lacks_right(admin, topic, "READ"):
        raise ServiceError(f"Cannot read topic {topic!r}. Grant this login Read on it.")
    metadata = fetch_metadata(admin, [topic])
    if cause := next(iter([*metadata.absent.values(), *metadata.unreachable.values()]), None):
        raise ServiceError(f"Cannot read topic {topic!r} ({cause.rstrip('.')}).")
    spans = {key: range(at.beginning, at.stable) for key, at in metadata.ranges.items()}
    try:
        records = records_in(connection, metadata.ranges, spans)
        return {record.key: record for record in records if record.key}
    except (ServiceError, LogChangedError) as error:
        raise ServiceError(f"Cannot read topic {topic!r}. {error}".strip()) from None
