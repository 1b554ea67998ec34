"""From records to accepted events: decoding, counting, dead letters and the watermark."""

from __future__ import annotations

import logging
import math
import time
from collections import Counter
from itertools import chain
from typing import Any

import numpy as np

from holoscope import Events
from stream.ingest.records.decoder import RecordDecoder
from stream.kafka.messages import dead_letter
from stream.kafka.publisher import Publisher
from stream.kafka.source import Batch
from stream.pipeline.backlog import times_of
from stream.pipeline.watermark import Watermark
from stream.pipeline.windows import Windows
from stream.service.metrics import Metrics
from stream.service.options import ServiceOptions

log = logging.getLogger(__name__)

COMPLAINT_SECONDS = 60.0
"""Invalid records are logged this often at most. The dead letters tell of every one."""


class Intake:
    """Gives every record exactly one outcome.

    Attributes:
        records: The outcomes over the life of the state folder.
        last_dead_letter: Its place among the publisher's messages.
    """

    def __init__(
        self,
        options: ServiceOptions,
        decoder: RecordDecoder,
        windows: Windows,
        watermark: Watermark,
        publisher: Publisher,
        metrics: Metrics,
    ) -> None:
        self.records: Counter[str] = Counter()
        self.last_dead_letter = 0
        self._options = options
        self._decoder = decoder
        self._windows = windows
        self._watermark = watermark
        self._publisher = publisher
        self._metrics = metrics
        self._complained_at = -math.inf

    def tally(self, records: dict[str, int]) -> None:
        """Add to the outcomes that are counted over the life of the state folder."""
        self.records.update(records)
        for outcome, count in self.records.items():
            self._metrics.state_records.labels(outcome).set(count)

    def take(self, batch: Batch) -> Events:
        """Pass a batch on, and return its accepted events. If this raises, nothing changed."""
        records = list(chain.from_iterable(batch.values()))
        decoded = self._decoder.decode(
            [record.value for record in records], [record.timestamp for record in records]
        )
        events, rows = decoded.events, np.asarray(decoded.rows)
        invalid = [(row, "VALUE_CONVERTER", reason) for row, reason in decoded.invalid]
        ahead = times_of(events) - time.time()
        future = ahead > self._options.max_clock_skew
        if future.any():
            reason = "the timestamp is {:.0f} s in the future, beyond --max-clock-skew"
            invalid += [
                (row, "TRANSFORMATION", reason.format(seconds))
                for row, seconds in zip(rows[future].tolist(), ahead[future].tolist(), strict=True)
            ]
            events, rows = events.take(~future), rows[~future]
        if invalid:
            self._reject(records, sorted(invalid))

        rows = rows[times_of(events) >= self._windows.oldest_usable]
        accepted = self._windows.admit(events)
        edges = rows.searchsorted(np.cumsum([len(part) for part in batch.values()]))
        for partition, times in zip(batch, np.split(times_of(accepted), edges[:-1]), strict=True):
            self._watermark.observe(partition, times, time.monotonic())

        outcomes = {
            "accepted": len(accepted),
            "late": len(events) - len(accepted),
            "invalid": len(invalid),
            "tombstone": decoded.tombstones,
            "delete": decoded.deletes,
        }
        self.tally(outcomes)
        for outcome, count in outcomes.items():
            self._metrics.events.labels(outcome).inc(count)
        return accepted

    def _reject(self, records: list[Any], invalid: list[tuple[int, str, str]]) -> None:
        topic = self._options.dead_letter_topic
        self._publisher.submit(
            [dead_letter(records[row], stage, reason, topic) for row, stage, reason in invalid]
        )
        self.last_dead_letter = self._publisher.submitted
        if time.monotonic() - self._complained_at >= COMPLAINT_SECONDS:
            self._complained_at = time.monotonic()
            row, _, reason = invalid[0]
            log.warning(
                "Partition %d, offset %d: %s. This and other invalid records go to topic %r.",
                *(records[row].partition, records[row].offset, reason.rstrip("."), topic),
            )
