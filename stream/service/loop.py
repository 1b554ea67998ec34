"""The polling loop. It alone changes the state, so any moment between two steps can be saved."""

from __future__ import annotations

import logging
import math
import threading
import time
from concurrent.futures import wait

from holoscope import Detector
from stream.alerts.view import View
from stream.ingest.records.decoder import RecordDecoder
from stream.kafka.connection import Connection
from stream.kafka.messages import Message
from stream.kafka.monitor import Monitor
from stream.kafka.publisher import Publisher
from stream.kafka.source import Reason, Source
from stream.pipeline.examiner import Examiner
from stream.pipeline.schedule import Schedule
from stream.pipeline.watermark import Watermark
from stream.pipeline.windows import Windows
from stream.service.background import in_background
from stream.service.detection import Detection
from stream.service.health import Health
from stream.service.intake import Intake
from stream.service.metrics import Metrics
from stream.service.options import ServiceOptions
from stream.service.outbox import Outbox
from stream.service.reading import Reading
from stream.service.saver import Saved, Saver
from stream.state import Checkpoint, Rings, StateFolder

log = logging.getLogger(__name__)

READ_AHEAD = 1_000_000
"""With this many events waiting, partitions that are ahead of the next window are not read."""

NAP_SECONDS = 0.025
FINISH_SECONDS = 4.0
"""How long a stop waits for the last checkpoint and alerts. The next start makes up for them."""


class Service:
    """Reads, schedules, saves and publishes until `stop` is set."""

    def __init__(
        self,
        options: ServiceOptions,
        connection: Connection,
        decoder: RecordDecoder,
        detector: Detector,
    ) -> None:
        self.metrics = Metrics()
        self.health = Health()
        self.metrics.ready.set_function(lambda: not self.health.problems)
        self._options = options
        self._connection = connection
        self._decoder = decoder
        self._wake = threading.Event()
        self._windows = Windows(Schedule(options.window, options.every), options.max_events)
        self._examiner = Examiner(detector, options.window)
        self._monitor = Monitor(connection, options.input_topic, options.group)
        self._publisher = Publisher(
            connection, [options.alert_topic, options.dead_letter_topic], self._count_delivery
        )
        self._outbox = Outbox(
            self._publisher, options.alert_topic, connection.max_message_bytes, self.metrics
        )
        self._detection = Detection(
            self._windows,
            self._examiner,
            self.metrics,
            self._wake,
            every_window=options.every_window,
        )

    @property
    def is_detecting(self) -> bool:
        return self._detection.busy

    def view(self) -> View:
        """Return what the rings page shows. Any thread may call this."""
        return self._detection.view

    def run(self, folder: StateFolder, stop: threading.Event) -> None:
        """Go on from the state in `folder`. A detection that is under way at the end is left."""
        self._restore(folder)
        threads = [
            in_background("monitor", self._monitor.run, self._wake),
            in_background("publisher", self._publisher.run, self._wake),
        ]
        try:
            while not stop.is_set():
                self._wake.clear()
                for thread in threads:
                    if thread.done():
                        thread.result()
                if not self._turn():
                    self._wake.wait(NAP_SECONDS)
            self._finish()
        finally:
            self._monitor.stop()
            self._publisher.stop()
            self._source.close()
            wait(threads, timeout=1)

    def _restore(self, folder: StateFolder) -> None:
        options, metrics = self._options, self.metrics
        restored = folder.restore(options.input_topic)
        saved = restored.checkpoint
        if restored.recovered_from:
            metrics.state_recoveries.labels(restored.recovered_from).inc()
        self._windows.restore(saved.progress, restored.events)
        if restored.events:
            log.info("Restored %d events from %s.", self._windows.waiting, folder.path)
        restored.events.clear()
        self._detection.resume(restored.rings.findings, saved.detected_at)
        self._outbox.add(restored.rings.outbox)
        self._outbox.release(self._outbox.unsaved)
        self._watermark = Watermark(
            lateness=options.allowed_lateness, idle_timeout=options.idle_timeout, saved=saved.clocks
        )
        self._source = Source(
            self._connection, options.input_topic, saved.bookmarks, self._count_reset
        )
        self._intake = Intake(
            options, self._decoder, self._windows, self._watermark, self._publisher, metrics
        )
        self._intake.tally(saved.records)
        self._reading = Reading(self._source, self._intake, self._watermark, self.health, metrics)
        self._saver = Saver(
            folder, self._publisher, metrics, self._wake, interval=options.checkpoint_interval
        )

    def _turn(self) -> bool:
        """Do each step once, and return whether there were records."""
        self.health.turn()
        self._reading.follow(self._monitor.status)
        accepted = None if self._must_wait() else self._reading.read(self._too_far_ahead())
        if accepted is not None:
            self._saver.add(accepted)

        self._outbox.add(self._detection.collect())
        if self._detection.lost and not self._saver.busy:
            self._detection.refill(self._saver.events())
        if not self._outbox.full:
            self._detection.start_next(self._watermark)
        self._save(urgent=bool(self._outbox.unsaved))

        self.health.report("Publishing", self._publisher.problem)
        self.metrics.waiting_events.set(self._windows.waiting)
        if math.isfinite(self._watermark.time):
            self.metrics.watermark.set(self._watermark.time)
        return accepted is not None

    def _must_wait(self) -> bool:
        saver = self._saver
        return saver.full or bool(saver.problem) or self._publisher.full or self._windows.overfull

    def _too_far_ahead(self) -> set[int]:
        windows = self._windows
        if windows.waiting < min(READ_AHEAD, windows.max_events):
            return set()
        if self._options.every_window or windows.waiting >= windows.max_events:
            return self._watermark.past(windows.next_end)
        return self._watermark.past(windows.next_end + self._options.window / 2)

    def _save(self, *, urgent: bool) -> None:
        if saved := self._saver.collect():
            self._outbox.release(saved.new_alerts)
            marks = saved.checkpoint.bookmarks.partitions
            self._monitor.commit({partition: mark.offset for partition, mark in marks.items()})
        self.health.report("Saving", self._saver.problem)
        self._outbox.forget_confirmed()
        if self._saver.is_due(urgent=urgent):
            checkpoint = Checkpoint(
                topic=self._options.input_topic,
                bookmarks=self._source.bookmarks(),
                clocks=self._watermark.clocks(),
                progress=self._detection.progress,
                records=dict(self._intake.records),
                detected_at=self._detection.detected_at,
            )
            rings = Rings(self._detection.findings, self._outbox.alerts())
            state = Saved(checkpoint, rings, self._outbox.unsaved)
            self._saver.start(state, self._intake.last_dead_letter)

    def _finish(self) -> None:
        deadline = time.monotonic() + FINISH_SECONDS
        while time.monotonic() < deadline:
            self._save(urgent=True)
            if not (self._saver.busy or self._saver.problem or len(self._outbox)):
                log.info("Stopped, with the state saved.")
                return
            time.sleep(NAP_SECONDS)
        log.warning("Stopped with work unfinished. The next start takes it up.")

    def _count_delivery(self, message: Message) -> None:
        if message.topic == self._options.dead_letter_topic:
            self.metrics.dead_letters.inc()

    def _count_reset(self, partition: int, reason: Reason) -> None:
        self.metrics.offset_resets.labels(reason).inc()
        if reason == "recreated":
            self._watermark.forget(partition)
