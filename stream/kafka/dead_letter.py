"""A record that is not an event, and the messages that pass it on."""

from __future__ import annotations

from collections.abc import Iterator

import msgspec

from stream.kafka.pending import Message
from stream.kafka.unpacking import Record

EXCERPT_BYTES = 512
"""How much of a record's key and value is kept when the broker refuses the whole."""

REASON_CHARACTERS = 500


class DeadLetter(msgspec.Struct, frozen=True, kw_only=True):
    """A record as it came, and why it was rejected. Checkpoints hold it until it is delivered."""

    topic: str
    partition: int
    offset: int
    timestamp_ms: int | None
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes]]
    stage: str
    reason: str

    @classmethod
    def of(cls, record: Record, stage: str, reason: str) -> DeadLetter:
        return cls(
            topic=record.topic,
            partition=record.partition,
            offset=record.offset,
            timestamp_ms=record.timestamp if record.timestamp >= 0 else None,
            key=record.key,
            value=record.value,
            # kafka-python cannot send a header without a value.
            headers=[(name, value or b"") for name, value in record.headers],
            stage=stage,
            reason=reason[:REASON_CHARACTERS].encode(errors="backslashreplace").decode(),
        )

    @property
    def place(self) -> str:
        return f"Topic {self.topic!r}, partition {self.partition}, offset {self.offset}"

    def forms(self) -> Iterator[list[Message]]:
        """Yield the message to send, and then ever plainer ones for a broker that refuses it."""
        context = {
            "topic": self.topic,
            "partition": self.partition,
            "offset": self.offset,
            "stage": self.stage,
            "exception.message": self.reason,
        }
        why = [(f"__connect.errors.{name}", str(text).encode()) for name, text in context.items()]
        yield [Message(self.key, self.value, self.headers + why, self.timestamp_ms)]
        # A compacted topic refuses a record without a key, and any topic may refuse an old time.
        key = self.key or f"{self.topic}-{self.partition}-{self.offset}".encode()
        yield [Message(key, self.value, self.headers + why)]
        length = ("__holoscope.original.bytes", str(len(self.value or b"")).encode())
        excerpt = self.value and self.value[:EXCERPT_BYTES]
        yield [Message(key[:EXCERPT_BYTES], excerpt, [*why, length])]
