"""What `holoscope review` serves: a case store, and the suspects of the files that were read."""

from __future__ import annotations

import logging
import threading
from dataclasses import replace
from pathlib import Path

from prometheus_client import CollectorRegistry

from holoscope import Detector, Events
from holoscope.detector import span_of
from stream.alerts.view import View, counted
from stream.cases.database import DatabaseError
from stream.cases.store import CaseStore
from stream.cases.suspects import warn_if_unmatched
from stream.errors import InputError
from stream.pipeline.review import announce_verdicts, file_rings
from stream.service.health import Health

log = logging.getLogger(__name__)


class Review:
    """`view` and `store` may be called from any thread. The caller holds the folder's lock."""

    def __init__(self, folder: Path, detector: Detector) -> None:
        if any(folder.glob("checkpoint-*.json")):
            raise InputError(f"{folder} is the state of a service. Choose another --state-dir.")
        self.health, self.registry = Health(), CollectorRegistry()
        self._detector, self._settings = detector, detector.settings
        self._changed = threading.Event()
        self._store = CaseStore(folder, on_verdict=self._changed.set)
        self._view: View | None = None

    def view(self) -> View:
        return self._view or View()

    def store(self, wait: bool) -> CaseStore | None:
        return self._store if self._view else None

    def add(self, events: Events) -> None:
        """Find the rings of some files, and become ready."""
        self._detector.update(events)
        times = span_of(events) if len(events) and events.times is not None else None
        view = file_rings(self._detector, self._store, len(events), times)
        warn_if_unmatched(self._detector.suspects(), self._settings.known_bad)
        self._view = self._with_verdicts(view)
        self.health.started()
        if view.news is None:
            log.info("%s.", view.headline())
        else:
            new = sum(news == "new" for news in view.news.values())
            total = counted(len(view.alerts), "ring")
            log.info("%s: %d new, %d changed.", total, new, len(view.news) - new)

    def run(self, stop: threading.Event) -> None:
        """Follow the verdicts until `stop` is set."""
        while not stop.wait(0.1):
            if self._changed.is_set():
                self._changed.clear()
                try:
                    self._view = self._with_verdicts(self.view())
                except DatabaseError as error:
                    log.error("%s The verdict itself is saved.", error)

    def close(self) -> None:
        self._store.close()

    def _with_verdicts(self, view: View) -> View:
        announce_verdicts(self._store)
        watched = self._settings.known_bad | self._store.verdicts.in_force().confirmed
        self._detector.configure(replace(self._settings, known_bad=watched))
        return replace(view, suspects=self._detector.suspects().ranking if watched else None)
