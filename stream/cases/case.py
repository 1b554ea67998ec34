"""One ring as an analyst sees it: its members with their facts, its events, and its row."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from typing import Any

from msgspec import Struct

from holoscope.rings import Action
from stream.alerts.entry import Entry, Members, Standing, digest, in_ring
from stream.alerts.evidence import bounds, lull, to_datetime
from stream.alerts.format import Alert, Status, Verdict
from stream.cases.details import Details, Event

TARGETS_NAMED = 3


class Facts(Struct, frozen=True, kw_only=True, gc=False):
    """An account or a target, and why it was named, over the ring's whole life.

    Attributes:
        partners: The targets that an account hit, or the accounts that hit a target.
    """

    id: str
    score: float
    standing: Standing
    hits: int = 0
    partners: int = 0
    first_hit: datetime | None = None
    last_hit: datetime | None = None


class AccountFacts(Facts, frozen=True, kw_only=True):
    """`events` are all that the account made in the evidence window, on any object."""

    first_seen: datetime | None = None
    events: int = 0
    events_on_targets: int = 0


class TargetFacts(Facts, frozen=True, kw_only=True):
    """The ratings are means over the evidence window."""

    rating_with_ring: float | None = None
    rating_without_ring: float | None = None


class Row(Struct, frozen=True, kw_only=True):
    """What the queue sorts and filters by.

    Attributes:
        user_count, object_count: Over the ring's whole life. An alert counts one window.
        targets: The ids of the most suspicious ones.
        over_at: The event time at which the attack counts as over, unless it strikes again.
        unreviewed, unreviewed_targets: The accounts and targets that came after its confirmation.
        version: Changes with the ring's members and with its verdict.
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
    time_step_seconds: float = 0.0
    joined_into: str | None = None
    unreviewed: int = 0
    unreviewed_targets: int = 0
    version: str = ""

    @property
    def awaits_review(self) -> bool:
        """A ring that has joined another is reviewed as a part of that one."""
        has_news = self.verdict is None or self.unreviewed or self.unreviewed_targets
        return bool(has_news) and not self.joined_into


@dataclass(frozen=True)
class Case:
    """All that the store has of a ring. `alert` is its last, with the fullest evidence since."""

    entry: Entry
    alert: Alert
    details: Details

    @property
    def timed(self) -> bool:
        return self.alert.evidence_end is not None

    @cached_property
    def events(self) -> list[Event]:
        """The events of its accounts on its targets, without those of withdrawn members."""
        accounts, targets = set(in_ring(self.entry.accounts)), set(in_ring(self.entry.targets))
        return [e for e in self.details.events if e.user in accounts and e.object in targets]

    @cached_property
    def accounts(self) -> list[AccountFacts]:
        """Those of its evidence, most suspicious first, and then the others."""
        accounts = []
        for facts in self._facts("user", self.entry.accounts, "object", self.entry.targets):
            if seen := self.details.presence.get(facts["id"]):
                facts["first_seen"] = to_datetime(seen.first_seen) if self.timed else None
                facts["events"], facts["events_on_targets"] = seen.events, seen.events_on_targets
            accounts.append(AccountFacts(**facts))
        return accounts

    @cached_property
    def targets(self) -> list[TargetFacts]:
        return [
            TargetFacts(**facts, rating_with_ring=means[0], rating_without_ring=means[1])
            for facts in self._facts("object", self.entry.targets, "user", self.entry.accounts)
            for means in [self.details.ratings.get(facts["id"], (None, None))]
        ]

    def last_hits(self) -> dict[str, float]:
        """Return the time of each account's latest hit. Without times, that is 0."""
        return {event.user: event.time for event in self.events if event.hit}

    def row(self) -> Row:
        """An attack is over once it has been silent for longer than any of its earlier pauses."""
        alert, first, last, over = self.alert, None, None, None
        times = [event.time for event in self.events if event.hit]
        times = times or sorted(
            t for each in alert.objects for p in each.periods for t in bounds(p)
        )
        if alert.evidence_start and alert.evidence_end and times:
            window = (alert.evidence_end - alert.evidence_start).total_seconds()
            pause = max([lull(window), *(later - time for time, later in pairwise(times))])
            first, last, over = map(to_datetime, (times[0], times[-1], times[-1] + pause))
        accounts, targets = in_ring(self.entry.accounts), in_ring(self.entry.targets)
        # Alerts of release 1.0.0 have the action only in their summary.
        words: tuple[Action, ...] = ("boosted", "smeared")
        said: Action = next((word for word in words if f" {word} " in alert.summary), "hit")
        same = ("ring_id", "status", "kinds", "score", "priority", "summary", "opened_at")
        return Row(
            **{name: getattr(alert, name) for name in (*same, "time_step_seconds", "joined_into")},
            action=alert.action or said,
            user_count=len(accounts),
            object_count=len(targets),
            targets=tuple(target.id for target in alert.objects[:TARGETS_NAMED]),
            first_hit=first,
            last_hit=last,
            over_at=over,
            version=digest(sorted(accounts), sorted(targets)),
        )

    def _facts(
        self, side: str, members: Members, other_side: str, others: Members
    ) -> Iterator[dict[str, Any]]:
        """Yield the fields of `Facts` for each member. `side` names their field of an event."""
        hits: dict[str, list[Event]] = {name: [] for name in members}
        partners, alert = set(in_ring(others)), self.alert
        # A ring whose events are not at hand has only its alert to say who hit what.
        told = (
            Event(0, u.id, alert.objects[at].id, None, True)
            for u in alert.users
            for at in u.targets
        )
        for event in self.details.events or told:
            if (
                event.hit
                and getattr(event, side) in hits
                and getattr(event, other_side) in partners
            ):
                hits[getattr(event, side)].append(event)
        for name, member in members.items():
            own = hits[name] if self.details.events else []
            times = [to_datetime(own[at].time) if own and self.timed else None for at in (0, -1)]
            yield {
                "id": name,
                "score": member.score,
                "standing": member.standing,
                "hits": len(own),
                "partners": len({getattr(event, other_side) for event in hits[name]}),
                "first_hit": times[0],
                "last_hit": times[1],
            }
