"""Reads every partition of the input topics from saved bookmarks, whatever became of the topics."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Mapping
from typing import Literal

from kafka import TopicPartition
from msgspec.structs import replace

from stream.errors import ServiceError
from stream.kafka.bookmarks import Bookmark, Bookmarks, bookmark_after
from stream.kafka.connection import Connection
from stream.kafka.cursor import Batch, Cursor, LogChangedError
from stream.kafka.survey import Extent, Survey
from stream.kafka.unpacking import NO_EPOCH

log = logging.getLogger(__name__)

Reason = Literal["retention", "recreated", "truncated"]

_CAUSES: dict[Reason, str] = {
    "retention": "retention has deleted records that were never read",
    "recreated": "the topic has been recreated",
    "truncated": "the broker has truncated records that were read",
}


class Source:
    """A cursor that is opened against a survey of the topics, and closed on any doubt.

    Args:
        saved: The bookmarks, by topic. Those of topics that no survey names are kept as they are.
        on_reset: Told of each partition whose bookmark had to move, and why.

    Attributes:
        wants_survey: Whether reading only waits for a fresh survey.
    """

    def __init__(
        self,
        connection: Connection,
        saved: Mapping[str, Bookmarks],
        on_reset: Callable[[TopicPartition, Reason], None],
    ) -> None:
        self.wants_survey = False
        self._connection = connection
        self._topic_ids = {topic: marks.topic_id for topic, marks in saved.items()}
        self._marks = {
            TopicPartition(topic, number): mark
            for topic, marks in saved.items()
            for number, mark in marks.partitions.items()
        }
        self._on_reset = on_reset
        self._cursor: Cursor | None = None
        self._closed_at = -math.inf
        self._partings: dict[TopicPartition, int | None] = {}
        self._batch: Batch = {}

    def bookmarks(self) -> dict[str, Bookmarks]:
        return {
            topic: Bookmarks(
                topic_id, {key.partition: self._marks[key] for key in self.partitions_of(topic)}
            )
            for topic, topic_id in self._topic_ids.items()
        }

    def partitions_of(self, topic: str) -> list[TopicPartition]:
        """Return the partitions of a topic that have a bookmark."""
        return [partition for partition in self._marks if partition.topic == topic]

    def unread(self, partition: TopicPartition, extent: Extent) -> Extent:
        """Return the part of an extent that lies after the partition's bookmark."""
        mark = self._marks.get(partition)
        start = max(mark.offset if mark else 0, extent.beginning)
        return Extent(start, max(start, extent.stable), max(start, extent.end))

    @property
    def is_open(self) -> bool:
        return self._cursor is not None

    @property
    def refusals(self) -> dict[TopicPartition, str]:
        """The partitions whose last fetch failed, each with the name of its error."""
        return self._cursor.refusals if self._cursor else {}

    def align(self, survey: Survey) -> None:
        """Bring the cursor in line with a survey.

        Raises:
            ServiceError: If no consumer can be opened.
        """
        if self._cursor is not None and self._is_outdated(self._cursor, survey):
            self.close()
            self.wants_survey = True
        if self._cursor is not None:
            self._cursor.retry_refused()
            self._pass_gaps(self._cursor)
        # Only a survey made since the last record was read can be held against the bookmarks.
        elif survey.started > self._closed_at:
            self.wants_survey = False
            self._reconcile(survey)
            if survey.extents:
                self._cursor = Cursor(self._connection, self._marks, survey.extents)

    def poll(self, paused: set[TopicPartition]) -> Batch:
        """Return the records at hand, without waiting. They come again until `acknowledge`.

        Raises:
            ServiceError: If reading failed. The next survey opens a cursor again.
        """
        if self._batch or self._cursor is None:
            return self._batch
        try:
            self._batch = self._cursor.poll(paused)
        except LogChangedError as change:
            self._partings.update(change.partings)
            self.close()
            self.wants_survey = True
        except ServiceError:
            self.close()
            raise
        return self._batch

    def acknowledge(self) -> None:
        """Move the bookmarks past the records of the last poll."""
        for partition, records in self._batch.items():
            self._marks[partition] = bookmark_after(records[-1])
        self._batch = {}

    def close(self) -> None:
        if self._cursor is not None:
            cursor, self._cursor, self._batch = self._cursor, None, {}
            cursor.close()
            self._closed_at = time.monotonic()

    def _is_outdated(self, cursor: Cursor, survey: Survey) -> bool:
        """Whether a partition has come, or has gone for good. A lost leader is waited for."""
        existing = survey.extents.keys() | survey.unreachable.keys()
        return not survey.extents.keys() <= cursor.partitions <= existing or any(
            self._has_new_id(topic, survey) for topic in survey.topic_ids
        )

    def _has_new_id(self, topic: str, survey: Survey) -> bool:
        known, present = self._topic_ids.get(topic), survey.topic_ids[topic]
        return None not in (known, present) and known != present

    def _reconcile(self, survey: Survey) -> None:
        for topic, topic_id in survey.topic_ids.items():
            known = self.partitions_of(topic)
            recreated = self._has_new_id(topic, survey)
            same_id = topic_id is not None and topic_id == self._topic_ids.get(topic)
            for partition in known:
                extent = survey.extents.get(partition)
                if extent is None and partition not in survey.unreachable:
                    del self._marks[partition]
                elif recreated:
                    self._reset(partition, "recreated", extent.beginning if extent else 0)
                elif extent is not None:
                    self._fit(partition, extent, same_id=same_id)
            self._topic_ids[topic] = topic_id
            for partition, extent in survey.extents.items():
                if partition.topic == topic and partition not in self._marks:
                    self._marks[partition] = Bookmark(extent.beginning)
                    if known:
                        log.info("Reading partition %d of topic %r too.", *partition[::-1])

    def _fit(self, partition: TopicPartition, extent: Extent, *, same_id: bool) -> None:
        """Move a bookmark that does not fit its partition. Without ids, a changed log is new."""
        mark = self._marks[partition]
        doubted = partition in self._partings
        parting = self._partings.pop(partition, None)
        # Given an epoch, the cursor learns where a short log parts, which may be before its end.
        can_ask = same_id and mark.last_epoch != NO_EPOCH and not doubted
        if parting is None and mark.offset > extent.end and not can_ask:
            parting = extent.end
        if parting is not None and same_id:
            self._reset(partition, "truncated", max(min(parting, extent.end), extent.beginning))
        elif parting is not None:
            self._reset(partition, "recreated", extent.beginning)
        elif mark.offset < extent.beginning:
            self._reset(partition, "retention", extent.beginning)

    def _reset(self, partition: TopicPartition, reason: Reason, offset: int) -> None:
        log.error(
            "Topic %r, partition %d: %s. Going on from offset %d instead of %d.",
            *(*partition, _CAUSES[reason], offset, self._marks[partition].offset),
        )
        self._marks[partition] = Bookmark(offset)
        self._partings.pop(partition, None)
        self._on_reset(partition, reason)

    def _pass_gaps(self, cursor: Cursor) -> None:
        """Move the bookmarks over offsets that hold no record, such as transaction markers."""
        if self._batch:
            return
        for partition, position in cursor.positions().items():
            if position > self._marks[partition].offset:
                self._marks[partition] = replace(self._marks[partition], offset=position)
