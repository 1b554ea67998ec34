"""Probes the broker from a thread of its own, since a consumer never says that it is gone."""

from __future__ import annotations

import logging
import threading
import time
from dataclasses import dataclass
from typing import Any

from kafka import TopicPartition, errors
from kafka.admin import OffsetSpec
from kafka.structs import OffsetAndMetadata

from stream.errors import InputError, ServiceError
from stream.kafka.connection import Connection, LoginRefusedError

log = logging.getLogger(__name__)

PROBE_SECONDS = 0.5
LONGEST_BACKOFF = 5.0
COMMIT_RETRY_SECONDS = 15.0


@dataclass(frozen=True)
class Survey:
    """The input topic, as it was no earlier than `started` on the monotonic clock."""

    started: float
    topic_id: str | None
    beginnings: dict[int, int]
    ends: dict[int, int]


@dataclass(frozen=True)
class Trouble:
    """Why there is no survey."""

    message: str
    broker_up: bool = False


class Monitor:
    """Keeps `status` fresh, and commits offsets to the consumer group for lag tools to read."""

    def __init__(self, connection: Connection, topic: str, group: str) -> None:
        self.status: Survey | Trouble | None = None
        self._connection = connection
        self._topic = topic
        self._group = group
        self._admin: Any = None
        self._has_connected = False
        self._offsets: dict[int, int] = {}
        self._committed: dict[int, int] = {}
        self._commit_after = 0.0
        self._stopping = threading.Event()

    def commit(self, offsets: dict[int, int]) -> None:
        """Have these offsets committed with the next probe."""
        self._offsets = offsets

    def stop(self) -> None:
        self._stopping.set()

    def run(self) -> None:
        """Probe until stopped.

        Raises:
            LoginRefusedError: If the credentials have never worked. Later refusals are retried.
        """
        pause = PROBE_SECONDS
        while not self._stopping.is_set():
            self.status = self._probe()
            up = isinstance(self.status, Survey) or self.status.broker_up
            pause = PROBE_SECONDS if up else min(2 * pause, LONGEST_BACKOFF)
            self._stopping.wait(pause)
        if self._admin is not None:
            self._commit()
        self._disconnect()

    def _probe(self) -> Survey | Trouble:
        try:
            self._admin = self._admin or self._connection.admin()
            self._has_connected = True
            return self._survey()
        except (InputError, ServiceError) as error:
            if isinstance(error, InputError | LoginRefusedError) and not self._has_connected:
                raise
            return Trouble(str(error))
        except Exception as error:  # The library also raises builtins when metadata is in flux.
            self._disconnect()
            return Trouble(f"Kafka does not answer ({type(error).__name__}).")

    def _survey(self) -> Survey | Trouble:
        started = time.monotonic()
        [topic] = self._admin.describe_topics([self._topic])
        error = errors.for_code(topic["error_code"])
        if error is errors.UnknownTopicOrPartitionError:
            message = "does not exist. Create it, or check --input-topic"
            return Trouble(f"The input topic {self._topic!r} {message}.", broker_up=True)
        if error is not errors.NoError or not topic["partitions"]:
            message = f"cannot be read ({error.__name__})"
            return Trouble(f"The input topic {self._topic!r} {message}.", broker_up=True)

        def offsets(which: OffsetSpec) -> dict[int, int]:
            numbers = (partition["partition_index"] for partition in topic["partitions"])
            wanted = {TopicPartition(self._topic, number): which for number in numbers}
            found = self._admin.list_partition_offsets(wanted, "read_committed")
            return {partition.partition: found[partition].offset for partition in wanted}

        topic_id = str(topic["topic_id"]) if topic.get("topic_id") else None
        survey = Survey(started, topic_id, offsets(OffsetSpec.EARLIEST), offsets(OffsetSpec.LATEST))
        self._commit()
        return survey

    def _commit(self) -> None:
        offsets = self._offsets
        if offsets == self._committed or time.monotonic() < self._commit_after:
            return
        wanted = {
            TopicPartition(self._topic, number): OffsetAndMetadata(offset, "", -1)
            for number, offset in offsets.items()
        }
        try:
            for error in self._admin.alter_group_offsets(self._group, wanted).values():
                if error is not errors.NoError:
                    raise error
        except errors.KafkaError as error:
            if not self._commit_after:
                log.warning(
                    "Cannot commit offsets to group %r (%s). Only lag tools depend on them.",
                    *(self._group, type(error).__name__),
                )
            self._commit_after = time.monotonic() + COMMIT_RETRY_SECONDS
            # The client keeps the address of a coordinator that has moved; a new one asks again.
            self._disconnect()
        else:
            self._committed, self._commit_after = offsets, 0.0

    def _disconnect(self) -> None:
        if self._admin is not None:
            admin, self._admin = self._admin, None
            admin.close()
