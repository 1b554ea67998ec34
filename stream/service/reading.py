"""Keeps the consumer going through outages, and decides which partitions it reads."""

from __future__ import annotations

import time

from holoscope import Events
from stream.errors import ServiceError
from stream.ingest.records.decoder import RegistryUnavailableError
from stream.kafka.monitor import Survey, Trouble
from stream.kafka.source import Source
from stream.pipeline.watermark import Watermark
from stream.service.health import Health
from stream.service.intake import Intake
from stream.service.metrics import Metrics

REGISTRY_RETRY_SECONDS = 2.0


class Reading:
    """The polling loop's side of the input topic."""

    def __init__(
        self, source: Source, intake: Intake, watermark: Watermark, health: Health, metrics: Metrics
    ) -> None:
        self._source = source
        self._intake = intake
        self._watermark = watermark
        self._health = health
        self._metrics = metrics
        self._survey: Survey | None = None
        self._retry_at = 0.0

    def follow(self, status: Survey | Trouble | None) -> None:
        """Act on the monitor's latest word."""
        if status is None or status is self._survey:
            return
        self._metrics.broker_up.set(isinstance(status, Survey) or status.broker_up)
        if isinstance(status, Trouble):
            self._health.report("Kafka", status.message)
            self._source.close()
        else:
            self._survey = status
            self._align(status)
        if self._survey and self._source.is_open:
            caught_up = [key for key, lag in self._count_lag().items() if not lag]
            self._watermark.note_caught_up(caught_up, self._survey.started)
        else:
            self._watermark.note_caught_up([], time.monotonic())
        self._health.started()

    def read(self, paused: set[int]) -> Events | None:
        """Return the accepted events of the records at hand, or None if there are no records."""
        if time.monotonic() < self._retry_at:
            return None
        self._source.pause_only(paused)
        try:
            batch = self._source.poll()
        except ServiceError as error:
            self._health.report("Reading", str(error))
            return None
        if not batch:
            return None
        self._health.report("Reading", None)
        try:
            accepted = self._intake.take(batch)
        except RegistryUnavailableError as error:
            self._health.report("The schema registry", str(error))
            self._retry_at = time.monotonic() + REGISTRY_RETRY_SECONDS
            return None
        self._health.report("The schema registry", None)
        self._source.acknowledge()
        self._count_lag()
        return accepted

    def _align(self, survey: Survey) -> None:
        try:
            if self._source.align(survey):
                self._watermark.follow(survey.ends, time.monotonic())
        except ServiceError as error:
            self._health.report("Kafka", str(error))
        else:
            self._health.report("Kafka", None)
            if self._source.is_open and not any(self._source.lag(survey).values()):
                self._health.report("Reading", None)

    def _count_lag(self) -> dict[int, int]:
        lag = self._source.lag(self._survey) if self._survey else {}
        self._metrics.lag.set(sum(lag.values()))
        return lag
