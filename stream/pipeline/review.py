"""Files the rings of one snapshot in a case store, which may have those of earlier ones."""

from __future__ import annotations

import math
from dataclasses import replace

from msgspec import structs

from holoscope import Detector
from holoscope.window.features import Span
from stream.alerts import Tracker
from stream.alerts.tracked import verdict_alert
from stream.alerts.view import View
from stream.cases.records import CaseRecord, records_of
from stream.cases.store import CaseStore
from stream.pipeline.lockstep import warn_of_lockstep


def file_rings(detector: Detector, store: CaseStore, events: int, times: Span | None) -> View:
    """Add the rings that are new, and what is new of the others. Ids and verdicts stay.

    A ring that this snapshot lacks stays as it is: the files may cover another stretch of time.
    """
    start, end = (math.floor(times.start), math.floor(times.end) + 1) if times else (None, None)
    verdicts, tracker = store.verdicts.in_force(), Tracker()
    tracker.observe([], start, end)
    tracker.adopt(store.lookup.with_accounts())
    tracker.keep_quiet(verdicts.suppressions)
    settings = detector.settings
    detector.configure(replace(settings, known_bad=settings.known_bad | verdicts.confirmed))
    detection = detector.detection()
    warn_of_lockstep(detection)
    detector.configure(settings)

    old = store.verdicts.of_all_rings().keys()
    alerts = [
        structs.replace(alert, status="updated") if alert.ring_id in old else alert
        for alert in tracker.observe_history(
            detection.rings, start, detector.recount, detector.rings_among
        )
    ]
    records = records_of(alerts, detector, start or 0)
    store.archive.write(record.within(verdicts.coverages) for record in records)
    news = {alert.ring_id: "changed" if alert.ring_id in old else "new" for alert in alerts}
    shown = [alert for alert, _ in store.lookup.with_accounts()]
    return View(shown, start, end, events, windows_examined=1, news=news if old else None)


def announce_verdicts(store: CaseStore) -> None:
    """Add each new verdict to its ring's alerts. There are no subscribers to tell."""
    coverages = store.verdicts.in_force().coverages
    for _, verdict, last in store.verdicts.unannounced():
        alert = verdict_alert(structs.replace(last, status="updated"), verdict, None)
        store.archive.write([CaseRecord(alert, sent=True, announces=True).within(coverages)])
