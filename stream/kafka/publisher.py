"""Delivers messages in order, at least once, from a thread of its own."""

from __future__ import annotations

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from kafka import errors

from stream.errors import ServiceError
from stream.kafka.connection import Connection, close_at_once
from stream.kafka.messages import Message

IN_FLIGHT = 1000
CONFIRM_SECONDS = 15.0
LONGEST_BACKOFF = 5.0

FULL_MESSAGES = 20_000
FULL_BYTES = 64 * 2**20
"""With this much unconfirmed, reading waits."""

_REFUSALS = (
    errors.MessageSizeTooLargeError,
    errors.RecordListTooLargeError,
    errors.InvalidTimestampError,
    errors.InvalidRecordError,
)


@dataclass(slots=True)
class _Entry:
    message: Message
    size: int
    delivered: bool = False

    def fall_back(self) -> bool:
        """Swap a refused message for its fallback, if it has one."""
        fallback = self.message.fallback
        self.message = fallback or self.message
        return fallback is not None


class Publisher:
    """A queue that a message leaves only when the broker has confirmed it.

    Attributes:
        problem: Why the last attempt failed, until one succeeds.
        submitted: How many messages have ever been queued.
        confirmed: How many of them, from the first on, have been delivered.
    """

    def __init__(
        self, connection: Connection, topics: Sequence[str], on_delivery: Callable[[Message], None]
    ) -> None:
        self.problem: str | None = None
        self.submitted = 0
        self.confirmed = 0
        self._connection = connection
        self._unchecked = list(topics)
        self._on_delivery = on_delivery
        self._producer: Any = None
        self._queue: deque[_Entry] = deque()
        self._bytes = 0
        self._changed = threading.Condition()
        self._stopping = threading.Event()

    @property
    def full(self) -> bool:
        return len(self._queue) >= FULL_MESSAGES or self._bytes >= FULL_BYTES

    def submit(self, messages: Sequence[Message]) -> None:
        entries = [_Entry(message, message.size) for message in messages]
        with self._changed:
            self._queue.extend(entries)
            self._bytes += sum(entry.size for entry in entries)
            self.submitted += len(messages)
            self._changed.notify_all()

    def wait_for(self, count: int) -> bool:
        """Wait until `count` messages are confirmed. Return False if stopped before that."""
        with self._changed:
            self._changed.wait_for(lambda: self.confirmed >= count or self._stopping.is_set())
            return self.confirmed >= count

    def stop(self) -> None:
        with self._changed:
            self._stopping.set()
            self._changed.notify_all()

    def run(self) -> None:
        """Deliver until stopped."""
        pause = 0.25
        while not self._stopping.is_set():
            try:
                if entries := self._next_entries():
                    self._deliver(entries)
                else:
                    self._check_topics()
                self.problem, pause = None, 0.25
            except ServiceError as error:
                self.problem = str(error)
                self._close()
                self._stopping.wait(pause)
                pause = min(2 * pause, LONGEST_BACKOFF)
        self._close()

    def _next_entries(self) -> list[_Entry]:
        with self._changed:
            self._changed.wait_for(
                lambda: self._queue or self._unchecked or self._stopping.is_set()
            )
            return [entry for entry in islice(self._queue, IN_FLIGHT) if not entry.delivered]

    def _check_topics(self) -> None:
        """Find a missing topic or a bad setting at the start, not when the first ring strikes."""
        while self._unchecked:
            self._producer = self._producer or self._connection.producer()
            try:
                self._producer.partitions_for(self._unchecked[0])
            except errors.KafkaError as error:
                raise _cannot_publish(self._unchecked[0], error) from None
            del self._unchecked[0]

    def _deliver(self, entries: list[_Entry]) -> None:
        self._producer = self._producer or self._connection.producer()
        entry, futures = entries[0], []
        try:
            for entry in entries:
                futures.append(self._send(entry))
            for entry, future in zip(entries, futures, strict=True):
                try:
                    self._await(future)
                except _REFUSALS:
                    if not entry.fall_back():
                        raise
                else:
                    self._confirm(entry)
        except errors.KafkaError as error:
            raise _cannot_publish(entry.message.topic, error) from None
        if not all(entry.delivered for entry in entries):
            self._close()  # A refusal leaves a gap in an idempotent producer's sequence.

    def _send(self, entry: _Entry) -> Any:
        message = entry.message
        try:
            return self._producer.send(
                message.topic,
                value=message.value,
                key=message.key,
                headers=message.headers,
                timestamp_ms=message.timestamp_ms,
            )
        except _REFUSALS:
            if not entry.fall_back():
                raise
            return self._send(entry)

    def _await(self, future: Any) -> None:
        deadline = time.monotonic() + CONFIRM_SECONDS
        while not (future.is_done or self._stopping.is_set()) and time.monotonic() < deadline:
            with contextlib.suppress(errors.KafkaTimeoutError):
                future.get(0.1)
        future.get(0)

    def _confirm(self, entry: _Entry) -> None:
        entry.delivered = True
        self._on_delivery(entry.message)
        with self._changed:
            while self._queue and self._queue[0].delivered:
                self._bytes -= self._queue.popleft().size
                self.confirmed += 1
            self._changed.notify_all()

    def _close(self) -> None:
        if self._producer is not None:
            producer, self._producer = self._producer, None
            close_at_once(producer)


def _cannot_publish(topic: str, error: Exception) -> ServiceError:
    advice = "Check that it exists and may be written to"
    if isinstance(error, errors.MessageSizeTooLargeError):
        advice = "Set --kafka-option max_request_size to its max.message.bytes"
    return ServiceError(f"Cannot publish to topic {topic!r} ({type(error).__name__}). {advice}.")
