"""Reads every partition of the input topic from saved bookmarks, whatever became of the topic."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from typing import Any, Literal

from kafka import TopicPartition, errors
from msgspec.structs import replace

from stream.errors import ServiceError
from stream.kafka.bookmarks import Bookmark, Bookmarks, bookmark_after
from stream.kafka.connection import Connection
from stream.kafka.monitor import Survey

log = logging.getLogger(__name__)

Reason = Literal["retention", "recreated", "truncated"]
Batch = dict[int, list[Any]]
"""kafka-python's consumer records, by partition."""


class Source:
    """A consumer that is opened against a survey of the topic, and closed on any doubt.

    Args:
        on_reset: Told of each partition whose bookmark had to move, and why.
    """

    def __init__(
        self,
        connection: Connection,
        topic: str,
        saved: Bookmarks,
        on_reset: Callable[[int, Reason], None],
    ) -> None:
        self._connection = connection
        self._topic = topic
        self._topic_id = saved.topic_id
        self._marks = dict(saved.partitions)
        self._on_reset = on_reset
        self._consumer: Any = None
        self._closed_at = time.monotonic()
        self._unchecked: set[int] = set()
        self._changed: set[int] = set()
        self._paused: set[int] = set()
        self._batch: Batch = {}

    def bookmarks(self) -> Bookmarks:
        return Bookmarks(self._topic_id, dict(self._marks))

    def lag(self, survey: Survey) -> dict[int, int]:
        """Return how many offsets of each partition are unread."""
        return {
            number: max(
                end - self._marks.get(number, Bookmark(survey.beginnings[number])).offset, 0
            )
            for number, end in survey.ends.items()
        }

    @property
    def is_open(self) -> bool:
        return self._consumer is not None

    def align(self, survey: Survey) -> bool:
        """Bring the consumer in line with a survey, and return whether it was opened anew."""
        if self.is_open and (self._is_new(survey) or survey.ends.keys() != self._marks.keys()):
            self.close()
        if self.is_open:
            self._pass_gaps()
        # Only a survey made since the last record was read can be held against the bookmarks.
        elif survey.started > self._closed_at:
            self._reconcile(survey)
            self._open(survey)
            return True
        return False

    def pause_only(self, partitions: set[int]) -> None:
        if self.is_open and partitions != self._paused:
            self._consumer.pause(*map(self._named, partitions & self._marks.keys()))
            self._consumer.resume(*map(self._named, self._marks.keys() - partitions))
            self._paused = partitions

    def poll(self) -> Batch:
        """Return the records at hand, without waiting. They come again until `acknowledge`.

        Raises:
            ServiceError: If reading failed. The next survey opens the consumer again.
        """
        if self._batch or not self.is_open:
            return self._batch
        try:
            polled = self._consumer.poll(0)
        except (errors.OffsetOutOfRangeError, errors.LogTruncationError):
            self.close()
            return {}
        except Exception as error:  # A corrupt batch raises whatever its codec does.
            self.close()
            message = f"Cannot read topic {self._topic!r} ({type(error).__name__})."
            raise ServiceError(message) from None
        batch = {partition.partition: records for partition, records in polled.items()}
        for number in self._unchecked & batch.keys():
            self._unchecked.remove(number)
            mark, first = self._marks[number], batch[number][0]
            if (
                first.offset == mark.last_offset
                and bookmark_after(first).last_crc32 != mark.last_crc32
            ):
                self._changed.add(number)
            batch[number] = [record for record in batch[number] if record.offset >= mark.offset]
        if self._changed:
            self.close()
            return {}
        self._batch = {number: records for number, records in batch.items() if records}
        return self._batch

    def acknowledge(self) -> None:
        """Move the bookmarks past the records of the last poll."""
        for number, records in self._batch.items():
            self._marks[number] = bookmark_after(records[-1])
        self._batch = {}

    def close(self) -> None:
        if self.is_open:
            consumer, self._consumer, self._batch = self._consumer, None, {}
            consumer.close(timeout_ms=500)
            self._closed_at = time.monotonic()

    def _named(self, number: int) -> TopicPartition:
        return TopicPartition(self._topic, number)

    def _is_new(self, survey: Survey) -> bool:
        return None not in (self._topic_id, survey.topic_id) and self._topic_id != survey.topic_id

    def _reconcile(self, survey: Survey) -> None:
        marks = {}
        for number, beginning in survey.beginnings.items():
            mark, end = self._marks.get(number), survey.ends[number]
            if mark is None:
                mark = Bookmark(beginning)
                if self._marks:
                    log.info("Reading the new partition %d of topic %r.", number, self._topic)
            elif self._is_new(survey) or mark.offset > end or number in self._changed:
                if survey.topic_id is not None and survey.topic_id == self._topic_id:
                    mark = self._reset(number, "truncated", max(min(mark.offset, end), beginning))
                else:
                    mark = self._reset(number, "recreated", beginning)
            elif mark.offset < beginning:
                mark = self._reset(number, "retention", beginning)
            marks[number] = mark
        self._marks, self._topic_id = marks, survey.topic_id
        self._changed.clear()

    def _reset(self, number: int, reason: Reason, offset: int) -> Bookmark:
        cause = {
            "retention": "retention has deleted records that were never read",
            "recreated": "the topic has been recreated",
            "truncated": "the broker has truncated records that were read",
        }[reason]
        log.error(
            "Topic %r, partition %d: %s. Going on from offset %d instead of %d.",
            *(self._topic, number, cause, offset, self._marks[number].offset),
        )
        self._on_reset(number, reason)
        return Bookmark(offset)

    def _open(self, survey: Survey) -> None:
        self._consumer = self._connection.consumer(auto_offset_reset="none", fetch_max_wait_ms=100)
        self._consumer.assign([self._named(number) for number in self._marks])
        self._unchecked, self._paused = set(), set()
        for number, mark in self._marks.items():
            offset = mark.offset
            # Reading the last record again shows whether this is still the log that held it.
            if mark.last_offset is not None and mark.last_offset >= survey.beginnings[number]:
                offset = mark.last_offset
                self._unchecked.add(number)
            self._consumer.seek(self._named(number), offset)

    def _pass_gaps(self) -> None:
        """Move the bookmarks over offsets that hold no record, such as transaction markers."""
        if self._batch:
            return
        try:
            positions = {key: self._consumer.position(self._named(key), 0) for key in self._marks}
        except errors.KafkaError:
            self.close()
            return
        for number, position in positions.items():
            if position is not None and position > self._marks[number].offset:
                self._marks[number] = replace(self._marks[number], offset=position)
