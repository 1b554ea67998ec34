"""Decides, after each window, which rings have something new for the archive."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from holoscope import Detector
from holoscope.numerics.arrays import Floats
from stream.alerts import Alert, Tracker
from stream.alerts.coverage import Coverage, as_covered
from stream.alerts.members import groups_of
from stream.cases.details import RingDetails, details_of


class CaseRecord(Struct, frozen=True):
    """A ring as it stands now.

    Attributes:
        sent: Whether `alert` is being published. If not, it is the last one with fuller evidence.
        details: What the window holds of the ring, if that was looked up. Checkpoints store it
            under the key "dossier".
        published: What subscribers get, if its verdict makes that differ from `alert`.
        announces: Whether it tells of a verdict, or that one was taken back.
    """

    alert: Alert
    sent: bool
    details: RingDetails | None = field(default=None, name="dossier")
    published: Alert | None = None
    announces: bool = False

    def within(self, coverages: Mapping[str, Coverage]) -> CaseRecord:
        """Return the record with `published` set, given the verdicts that stand."""
        published = as_covered(self.alert, coverages.get(self.alert.ring_id))
        return replace(self, published=published) if self.sent and published != self.alert else self


def records_of(sent: Sequence[Alert], detector: Detector, start: float) -> list[CaseRecord]:
    """Return a record for each alert, with the events of the detector that its counts come from.

    A member that an earlier alert named is not taken for withdrawn if its attack began before
    `start`.
    """
    trails = detector.trails(groups_of(sent))
    return [
        CaseRecord(alert, True, details_of(alert, trail, start, alert))
        for alert, trail in zip(sent, trails, strict=True)
    ]


class Collector:
    """Follows the open rings' events, so that each is stored before it leaves the window."""

    def __init__(self, detector: Detector) -> None:
        self._detector = detector
        self._recorded: dict[str, tuple[Alert, Floats]] = {}

    def after_window(
        self, tracker: Tracker, sent: Sequence[Alert], start: float
    ) -> list[CaseRecord]:
        """Return a case record for each alert, and for each open ring that has changed."""
        sent_ids = {alert.ring_id for alert in sent}
        quiet = [a for a in tracker.known() if a.status != "closed" and a.ring_id not in sent_ids]
        return self._records([*sent, *quiet], len(sent), tracker, start)

    def after_restart(self, tracker: Tracker, start: float) -> list[CaseRecord]:
        """Return a record for each ring still in the window, in case the store lacks its events."""
        held = [a for a in tracker.known() if a.evidence_end and a.evidence_end.timestamp() > start]
        return self._records(held, 0, tracker, start)

    def _records(
        self, alerts: list[Alert], sent: int, tracker: Tracker, start: float
    ) -> list[CaseRecord]:
        """The first `sent` of the alerts are being published."""
        trails = self._detector.trails(groups_of(alerts))
        records, recorded = [], {}
        for at, (alert, trail) in enumerate(zip(alerts, trails, strict=True)):
            last, times = self._recorded.get(alert.ring_id, (None, np.empty(0)))
            if at < sent or alert != last or not np.array_equal(times[times >= start], trail.times):
                details = details_of(alert, trail, start, tracker.sighted.get(alert.ring_id))
                records.append(CaseRecord(alert, at < sent, details))
            recorded[alert.ring_id] = alert, trail.times
        self._recorded = recorded
        return records
