"""Delivers messages in order, at least once, from a thread of its own."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

from kafka import errors

from stream.errors import ServiceError
from stream.kafka.connection import Connection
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


class Publisher:
    """A queue that a message leaves only when the broker has confirmed it.

    Attributes:
        problem: Why the last attempt failed, until one succeeds.
        submitted: How many messages have ever been queued.
        confirmed: How many of them, from the first on, have been delivered.
    """

    def __init__(self, connection: Connection, on_delivery: Callable[[Message], None]) -> None:
        self.problem: str | None = None
        self.submitted = 0
        self.confirmed = 0
        self._connection = connection
        self._on_delivery = on_delivery
        self._producer: Any = None
        self._queue: deque[Message] = deque()
        self._bytes = 0
        self._changed = threading.Condition()
        self._stopping = threading.Event()

    @property
    def full(self) -> bool:
        return len(self._queue) >= FULL_MESSAGES or self._bytes >= FULL_BYTES

    def submit(self, messages: Sequence[Message]) -> None:
        with self._changed:
            self._queue.extend(messages)
            self._bytes += sum(message.size for message in messages)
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
        while messages := self._next_messages():
            try:
                self._deliver(messages)
                self.problem, pause = None, 0.25
            except ServiceError as error:
                self.problem = str(error)
                self._close()
                self._stopping.wait(pause)
                pause = min(2 * pause, LONGEST_BACKOFF)
        self._close()

    def _next_messages(self) -> list[Message]:
        with self._changed:
            self._changed.wait_for(lambda: self._queue or self._stopping.is_set())
            return [] if self._stopping.is_set() else list(islice(self._queue, IN_FLIGHT))

    def _deliver(self, messages: list[Message]) -> None:
        self._producer = self._producer or self._connection.producer()
        message = messages[0]
        try:
            futures = []
            for message in messages:
                futures.append(self._send(message))
            for message, future in zip(messages, futures, strict=True):
                try:
                    future.get(CONFIRM_SECONDS)
                except _REFUSALS:
                    if message.fallback is None:
                        raise
                    self._send(message.fallback).get(CONFIRM_SECONDS)
                self._confirm(message)
        except errors.KafkaError as error:
            advice = "Check that it exists and may be written to"
            if isinstance(error, errors.MessageSizeTooLargeError):
                advice = "Set --kafka-option max_request_size to its max.message.bytes"
            raise ServiceError(
                f"Cannot publish to topic {message.topic!r} ({type(error).__name__}). {advice}."
            ) from None

    def _send(self, message: Message) -> Any:
        try:
            return self._producer.send(
                message.topic,
                value=message.value,
                key=message.key,
                headers=message.headers,
                timestamp_ms=message.timestamp_ms,
            )
        except _REFUSALS:
            if message.fallback is None:
                raise
            return self._send(message.fallback)

    def _confirm(self, message: Message) -> None:
        self._on_delivery(message)
        with self._changed:
            self._bytes -= self._queue.popleft().size
            self.confirmed += 1
            self._changed.notify_all()

    def _close(self) -> None:
        if self._producer is not None:
            producer, self._producer = self._producer, None
            producer.close(timeout=0)
