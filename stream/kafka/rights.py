"""Finds out, without writing anything, whether the login may write to a topic."""

from __future__ import annotations

from kafka import KafkaAdminClient, KafkaProducer, errors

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


def check_may_write(admin: KafkaAdminClient, topic: str) -> None:
    """Raise `TopicAuthorizationFailedError` if the login's rights are listed without Write."""
    [described] = admin.describe_topics([topic])
    rights = described.get("authorized_operations") or ()
    # A login that sees a topic may describe it. A list without that is from a broker with no ACLs.
    if "DESCRIBE" in rights and "WRITE" not in rights:
        raise errors.TopicAuthorizationFailedError(topic)
