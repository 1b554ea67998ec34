"""Finds out, without writing anything, what the login may do with a topic."""

from __future__ import annotations

from typing import Literal

from kafka import KafkaAdminClient, KafkaProducer, errors
from kafka.admin import ConfigResource

from stream.errors import ServiceError


def has_producer_id(producer: KafkaProducer) -> bool:
    """Return whether a producer has the id that an idempotent one asks for when it opens.

    Raises:
        ServiceError: If the broker has refused it, as it does to a login that may write nowhere.
    """
    state = producer._transaction_manager
    if state is not None and state.has_fatal_error():
        raise ServiceError(
            f"Kafka does not let this login publish ({state.last_error}). Grant it Write on the "
            "alert and dead-letter topics, and before Kafka 2.8, IdempotentWrite on the cluster."
        )
    return state is None or bool(state.has_producer_id())


def lacks_right(admin: KafkaAdminClient, topic: str, right: Literal["READ", "WRITE"]) -> bool:
    """Tell whether the brokers list the login's rights to a topic, and this one is not there."""
    [described] = admin.describe_topics([topic])
    if described["error_code"] == errors.TopicAuthorizationFailedError.errno:
        return True
    rights = described.get("authorized_operations") or ()
    # A login that sees a topic may describe it. A list without that is from a broker with no ACLs.
    return "DESCRIBE" in rights and right not in rights


def creates_topics(admin: KafkaAdminClient) -> bool | None:
    """Tell whether a broker creates a topic on first use, or return None if it will not say."""
    setting = "auto.create.topics.enable"
    try:
        broker = str(admin.describe_cluster()["brokers"][0]["broker_id"])
        asked = ConfigResource("BROKER", broker, [setting])
        answer = admin.describe_configs([asked], config_filter="all")
        return bool(answer["broker"][broker][setting]["value"] == "true")
    except (errors.KafkaError, LookupError, ValueError):
        return None
