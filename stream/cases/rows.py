"""A ring as one row of the queue."""

from __future__ import annotations

import math
from collections.abc import Iterable
from datetime import datetime
from typing import TypeVar

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from holoscope.rings import Action
from stream.alerts.evidence import bounds, to_datetime
from stream.alerts.format import Alert, Status, Verdict
from stream.alerts.kept import LULL_SECONDS, LULL_SHARE
from stream.alerts.tracked import digest, is_innocent
from stream.cases.details import Member, RingDetails

TARGETS_NAMED = 3


class Row(Struct, frozen=True, kw_only=True):
    """What the queue sorts and filters by.

    Attributes:
        user_count, object_count: Over the ring's whole life. An alert counts one window.
        targets: The ids of the most suspicious ones.
        over_at: The event time at which the attack counts as over, unless it strikes again.
        unreviewed: The accounts that came after its confirmation.
        version: Changes with the ring's accounts and with its verdict.
    """

    ring_id: str
    status: Status
    going_on: bool = False
    verdict: Verdict | None = None
    action: Action
    kinds: tuple[str, ...]
    score: float
    priority: float | None = None
    user_count: int
    object_count: int
    targets: tuple[str, ...]
    summary: str
    opened_at: datetime | None
    first_hit: datetime | None
    last_hit: datetime | None
    over_at: datetime | None
    joined_into: str | None = None
    unreviewed: int = 0
    version: str = ""


Judged = TypeVar("Judged", Alert, Row)


def row_of(alert: Alert, details: RingDetails) -> Row:
    """An attack is over once it has been silent for longer than any of its earlier pauses."""
    times = details.events["time"][details.events["hit"]]
    if not len(times):
        times = np.sort([t for target in alert.objects for p in target.periods for t in bounds(p)])
    first = last = over = None
    if alert.evidence_start and alert.evidence_end and len(times):
        window = (alert.evidence_end - alert.evidence_start).total_seconds()
        pause = np.diff(times).max(initial=min(LULL_SECONDS, LULL_SHARE * window))
        first, last, over = map(to_datetime, (times[0], times[-1], times[-1] + pause))
    return Row(
        ring_id=alert.ring_id,
        status=alert.status,
        action=action_of(alert),
        kinds=alert.kinds,
        score=alert.score,
        priority=alert.priority,
        user_count=_standing(details.accounts),
        object_count=_standing(details.targets),
        targets=tuple(target.id for target in alert.objects[:TARGETS_NAMED]),
        summary=alert.summary,
        opened_at=alert.opened_at,
        first_hit=first,
        last_hit=last,
        over_at=over,
        joined_into=alert.joined_into,
        version=digest(sorted(a.id for a in details.accounts if a.standing != "withdrawn")),
    )


def _standing(members: Iterable[Member]) -> int:
    return sum(member.standing != "withdrawn" for member in members)


def action_of(alert: Alert) -> Action:
    """Alerts of release 1.0.0 have the word only in their summary."""
    words: tuple[Action, ...] = ("boosted", "smeared")
    said: Action = next((word for word in words if f" {word} " in alert.summary), "hit")
    return alert.action or said


def with_verdict(ring: Judged, verdict: Verdict | None) -> Judged:
    """Apply the case store's verdict at once, even if the alert that tells of it is to come."""
    return replace(ring, verdict=verdict, status="closed" if is_innocent(verdict) else ring.status)


def as_of(row: Row, now: float | None) -> Row:
    """Say whether the attack is going on at the event time `now`."""
    over = row.over_at.timestamp() if row.over_at else -math.inf
    return replace(row, going_on=row.status != "closed" and now is not None and now <= over)
