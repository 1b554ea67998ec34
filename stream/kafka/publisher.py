"""Delivers messages to one topic, at least once, from a thread of its own."""

from __future__ import annotations

import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any

from kafka import errors
from kafka.future import Future

from stream.errors import InputError, ServiceError
from stream.kafka.connection import Connection, close_at_once
from stream.kafka.network import throttled_brokers
from stream.kafka.pending import Message, PendingMessage
from stream.kafka.rights import has_producer_id, lacks_right

IN_FLIGHT = 1000
CONFIRM_SECONDS = 15.0
LONGEST_BACKOFF = 5.0

_TOO_LARGE = (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError)
_REFUSALS = (
    *_TOO_LARGE,
    errors.CorruptRecordError,
    errors.InvalidRecordError,
    errors.InvalidTimestampError,
    errors.PolicyViolationError,
    errors.UnsupportedForMessageFormatError,
)
"""What a broker says of a message, and not of the topic or of itself."""


class Publisher:
    """A queue that a message leaves only when the broker has confirmed or refused it.

    Args:
        essential: Messages go strictly in order, and none is given up. One that is refused for
            anything but its size is retried until somebody fixes the topic.

    Attributes:
        problem: Why the last attempt failed, until one succeeds.
        checked: Whether the topic is known to exist, and the login to be allowed to write to it.
    """

    def __init__(self, connection: Connection, topic: str, *, essential: bool) -> None:
        self.topic = topic
        self.problem: str | None = None
        self.checked = False
        self._connection = connection
        self._essential = essential
        self._most_at_once = self._at_once = 1 if essential else IN_FLIGHT
        self._producer: Any = None
        self._queue: deque[PendingMessage] = deque()
        self._changed = threading.Condition()
        self._stopping = threading.Event()

    def submit(self, batch: list[PendingMessage]) -> None:
        with self._changed:
            self._queue.extend(batch)
            self._changed.notify_all()

    def stop(self) -> None:
        with self._changed:
            self._stopping.set()
            self._changed.notify_all()

    def run(self) -> None:
        """Deliver until stopped."""
        pause = 0.25
        while not self._stopping.is_set():
            try:
                self._step()
                self.problem, pause = None, 0.25
            except (InputError, ServiceError, errors.KafkaError) as error:
                if isinstance(error, InputError) and not self.checked:
                    raise
                self.problem = self._explained(error)
                self._close()
                self._stopping.wait(pause)
                pause = min(2 * pause, LONGEST_BACKOFF)
        self._close()

    def _step(self) -> None:
        with self._changed:
            while self._queue and self._queue[0].done:
                self._queue.popleft()
            self._changed.wait_for(
                lambda: self._queue or not self.checked or self._stopping.is_set()
            )
            waiting = (pending for pending in self._queue if not pending.done)
            batch = list(islice(waiting, self._at_once))
        if self._stopping.is_set():
            return
        if self._producer is None:
            self._open()
        if batch:
            self._deliver(batch)
        else:
            # So that a missing right shows at the start, and not when the first ring strikes.
            with self._connection.admin() as admin:
                if lacks_right(admin, self.topic, "WRITE"):
                    raise errors.TopicAuthorizationFailedError(self.topic)
        self.checked = True

    def _open(self) -> None:
        self._producer = self._connection.producer()
        self._producer.partitions_for(self.topic)
        self._wait_for(lambda: has_producer_id(self._producer))

    def _deliver(self, batch: list[PendingMessage]) -> None:
        """Send a batch, and mark the messages that are confirmed or finally refused.

        A broker refuses a batch as a whole. If it names the bad messages, each has an error of its
        own: it moves on to its next form, and the others are sent again as they are. If not, all
        share one error, and the batch size is halved until the bad message is sent alone.
        """
        sent = {pending: [self._send(each) for each in pending.messages] for pending in batch}
        failures: dict[PendingMessage, Exception] = {}
        for pending, futures in sent.items():
            self._wait_for(partial(_are_done, futures))
            raised = [future.exception for future in futures if future.failed()]
            if raised:
                failures[pending] = next(filter(self._is_refusal, raised), raised[0])
            else:
                pending.done = True
        if not failures:
            self._at_once = min(2 * self._at_once, self._most_at_once)
            return
        self._close()  # A refusal leaves a gap in an idempotent producer's sequence.
        refused = {pending: error for pending, error in failures.items() if self._is_refusal(error)}
        if not refused:
            raise next(iter(failures.values()))
        sharers = Counter(map(id, refused.values()))
        for pending, error in refused.items():
            if sharers[id(error)] > 1:
                self._at_once = len(batch) // 2
            elif not pending.try_next_form():
                if self._essential:
                    raise error
                pending.refusal, pending.done = type(error).__name__, True

    def _is_refusal(self, error: Exception) -> bool:
        return isinstance(error, _TOO_LARGE if self._essential else _REFUSALS)

    def _send(self, message: Message) -> Any:
        try:
            return self._producer.send(
                self.topic,
                value=message.value,
                key=message.key,
                headers=message.headers,
                timestamp_ms=message.timestamp_ms,
            )
        except _TOO_LARGE as error:
            return Future().failure(error)
        except (ValueError, TypeError, OverflowError) as error:
            return Future().failure(errors.InvalidRecordError(str(error)))

    def _wait_for(self, condition: Callable[[], bool]) -> None:
        """Wait up to CONFIRM_SECONDS. A pause that a quota imposes does not count."""
        deadline = time.monotonic() + CONFIRM_SECONDS
        while not condition():
            if throttled_brokers(self._producer._sender._client._manager):
                deadline = time.monotonic() + CONFIRM_SECONDS
            if self._stopping.wait(0.01) or time.monotonic() > deadline:
                raise errors.KafkaTimeoutError

    def _close(self) -> None:
        if self._producer is not None:
            producer, self._producer = self._producer, None
            close_at_once(producer)

    def _explained(self, error: Exception) -> str:
        if not isinstance(error, errors.KafkaError):
            return str(error)
        advice = "Check that it exists and may be written to"
        if isinstance(error, errors.AuthorizationError):
            advice = "Grant this login Write on it"
        elif isinstance(error, _TOO_LARGE):
            advice = "Raise its max.message.bytes"
        elif isinstance(error, _REFUSALS):
            advice = "Check what its configuration demands of a record"
        return f"Cannot publish to topic {self.topic!r} ({type(error).__name__}). {advice}."


def _are_done(futures: list[Any]) -> bool:
    return all(future.is_done for future in futures)
