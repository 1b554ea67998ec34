"""Records to publish, and how a dead letter is made."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

EXCERPT_BYTES = 512
"""How much of a record's key and value is kept when the broker refuses the whole."""

REASON_CHARACTERS = 500


@dataclass(frozen=True, slots=True)
class Message:
    """A record to publish. `fallback` is sent in its place if the broker refuses it."""

    topic: str
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes]] = field(default_factory=list)
    timestamp_ms: int | None = None
    fallback: Message | None = None

    @property
    def size(self) -> int:
        headers = sum(len(name) + len(value) for name, value in self.headers)
        return len(self.key or b"") + len(self.value or b"") + headers


def dead_letter(record: Any, stage: str, reason: str, topic: str) -> Message:
    """Return a consumer record as it came, with Kafka Connect's headers for where and why."""
    context = {
        "topic": record.topic,
        "partition": record.partition,
        "offset": record.offset,
        "stage": stage,
        "exception.message": reason[:REASON_CHARACTERS],
    }
    headers = [
        (f"__connect.errors.{name}", str(value).encode(errors="backslashreplace"))
        for name, value in context.items()
    ]
    # A compacted topic refuses a record without a key.
    key = record.key or f"{record.topic}-{record.partition}-{record.offset}".encode()
    excerpt = Message(
        topic,
        key[:EXCERPT_BYTES],
        record.value and record.value[:EXCERPT_BYTES],
        [*headers, ("__holoscope.original.bytes", str(len(record.value or b"")).encode())],
    )
    # kafka-python cannot send a header without a value.
    original = [(name, value or b"") for name, value in record.headers]
    timestamp = record.timestamp if record.timestamp >= 0 else None
    return Message(topic, record.key, record.value, original + headers, timestamp, excerpt)
