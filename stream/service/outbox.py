"""Alerts on their way out: saved first, then published, then forgotten.

Since no alert leaves before the state that produced it is on disk, a restart can repeat an alert
but never contradict one.
"""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Iterable

from stream.alerts import Alert, encode_parts
from stream.errors import ServiceError
from stream.kafka.messages import Message
from stream.kafka.publisher import Publisher
from stream.service.metrics import Metrics

log = logging.getLogger(__name__)

FULL_ALERTS = 200
"""With this many alerts unconfirmed, detection waits."""


def alert_messages(alert: Alert, topic: str, max_bytes: int) -> list[Message]:
    """Return the parts of an alert. They share the ring's key, so they stay in order."""
    key = alert.ring_id.encode()
    try:
        return [Message(topic, key, part) for part in encode_parts(alert, max_bytes)]
    except ValueError as error:
        raise ServiceError(f"{error}. Raise --kafka-option max_request_size.") from None


class Outbox:
    """The alerts that Kafka has not confirmed, oldest first."""

    def __init__(self, publisher: Publisher, topic: str, max_bytes: int, metrics: Metrics) -> None:
        self._publisher = publisher
        self._topic = topic
        self._max_bytes = max_bytes
        self._metrics = metrics
        self._unsaved: deque[Alert] = deque()
        self._sent: deque[tuple[Alert, int]] = deque()

    def __len__(self) -> int:
        return len(self._unsaved) + len(self._sent)

    @property
    def full(self) -> bool:
        return len(self) >= FULL_ALERTS

    @property
    def unsaved(self) -> int:
        """How many alerts wait for a checkpoint."""
        return len(self._unsaved)

    def alerts(self) -> tuple[Alert, ...]:
        return (*(alert for alert, _ in self._sent), *self._unsaved)

    def add(self, alerts: Iterable[Alert]) -> None:
        self._unsaved.extend(alerts)

    def release(self, count: int) -> None:
        """Publish the oldest `count` unsaved alerts, which a checkpoint now holds."""
        for _ in range(count):
            alert = self._unsaved.popleft()
            self._publisher.submit(alert_messages(alert, self._topic, self._max_bytes))
            self._sent.append((alert, self._publisher.submitted))

    def forget_confirmed(self) -> None:
        while self._sent and self._sent[0][1] <= self._publisher.confirmed:
            alert, _ = self._sent.popleft()
            self._metrics.alerts.labels(alert.status).inc()
            log.info("Ring %s %s: %s", alert.ring_id, alert.status, alert.summary)
        self._metrics.unpublished_alerts.set(len(self))
