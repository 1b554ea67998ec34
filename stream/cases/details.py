"""What an analyst needs beyond a ring's alert: its events, and facts about each member."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import datetime
from typing import Literal, TypeVar

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from holoscope import Trail
from holoscope.numerics.arrays import Flags, Ints, Records
from holoscope.numerics.sorting import distinct
from stream.alerts.evidence import bounds, to_datetime
from stream.alerts.format import Alert

EVENT = np.dtype(
    [("user", "<i4"), ("object", "<i4"), ("time", "<f8"), ("rating", "<f4"), ("hit", "?")]
)
"""`user` and `object` are positions in `RingDetails`' lists. A hit is in an attack period."""

Standing = Literal["named", "earlier", "withdrawn"]
"""In the ring's last alert; in an earlier one, whose events have left the window; or taken back."""


class Member(Struct, frozen=True, kw_only=True, gc=False):
    """An account or a target, and why it was named.

    Attributes:
        partners: The targets that an account hit, or the accounts that hit a target.
    """

    id: str
    score: float
    standing: Standing = "named"
    hits: int = 0
    partners: int = 0
    first_hit: datetime | None = None
    last_hit: datetime | None = None


class AccountFacts(Member, frozen=True, kw_only=True):
    """`events` are all that the account made in the evidence window, on any object."""

    first_seen: datetime | None = None
    events: int = 0
    events_on_targets: int = 0


class TargetFacts(Member, frozen=True, kw_only=True):
    """The ratings are means over the evidence window."""

    rating_with_ring: float | None = None
    rating_without_ring: float | None = None


class RingDetails(Struct, frozen=True, kw_only=True):
    """A ring's members and events, from one window or merged from many.

    Attributes:
        packed_events: An array of EVENT, in time order.
        began: When the attack began, as far as is known.
        start: The start of the last window that it was gathered from.
        is_evidence: Whether that is the window that the alert's counts come from.
    """

    accounts: list[AccountFacts]
    targets: list[TargetFacts]
    packed_events: bytes = b""
    timed: bool
    began: float
    start: float = math.inf
    is_evidence: bool = False

    @property
    def events(self) -> Records:
        return np.frombuffer(self.packed_events, EVENT)


Facts = TypeVar("Facts", bound=Member)


def bare_details(alert: Alert) -> RingDetails:
    """Return what the alert alone tells, for a ring whose events are not at hand."""
    hit = [at for user in alert.users for at in user.targets]
    hitters = np.bincount(np.array(hit, np.int64), minlength=len(alert.objects)).tolist()
    starts = (bounds(period)[0] for target in alert.objects for period in target.periods)
    return RingDetails(
        accounts=[
            AccountFacts(id=user.id, score=user.score, partners=len(user.targets))
            for user in alert.users
        ],
        targets=[
            TargetFacts(id=target.id, score=target.score, partners=count)
            for target, count in zip(alert.objects, hitters, strict=True)
        ],
        timed=alert.evidence_end is not None,
        began=min(starts, default=-math.inf),
    )


def details_of(alert: Alert, trail: Trail, start: float, sighting: Alert | None) -> RingDetails:
    """Return a ring's details from one window.

    `sighting` is the ring as detected in that window. It may have attack periods that are newer
    than those of `alert`, the last one published.
    """
    bare = bare_details(alert)
    events = np.empty(len(trail.times), EVENT)
    events["user"], events["object"] = trail.users, trail.objects
    events["time"], events["rating"] = trail.times, trail.ratings
    events["hit"] = _hits(events, alert, sighting)
    on_targets = np.bincount(trail.users, minlength=len(alert.users))
    presence = trail.first_seen.tolist(), trail.user_events.tolist(), on_targets.tolist()
    accounts = [
        replace(
            account,
            first_seen=to_datetime(first) if bare.timed and count else None,
            events=count,
            events_on_targets=spent,
        )
        for account, first, count, spent in zip(bare.accounts, *presence, strict=True)
    ]
    means = (
        map(as_rating, trail.rating_with.tolist()),
        map(as_rating, trail.rating_without.tolist()),
    )
    targets = [
        replace(target, rating_with_ring=with_ring, rating_without_ring=without)
        for target, with_ring, without in zip(bare.targets, *means, strict=True)
    ]
    is_evidence = sighting is not None and sighting.evidence_end == alert.evidence_end
    whole = replace(bare, accounts=accounts, targets=targets, start=start, is_evidence=is_evidence)
    return with_events(whole, events)


def with_events(details: RingDetails, events: Records) -> RingDetails:
    """Return the details with these events, and with each member's hits counted from them."""
    hits = events[events["hit"]]
    users, objects = hits["user"].astype(np.int64), hits["object"].astype(np.int64)
    return replace(
        details,
        accounts=_with_hits(details.accounts, users, objects, hits, details.timed),
        targets=_with_hits(details.targets, objects, users, hits, details.timed),
        packed_events=events.tobytes(),
    )


def as_rating(value: float) -> float | None:
    """Return a rating to the seven digits that the window holds, or None for NaN."""
    return None if math.isnan(value) else float(f"{value:.7g}")


def _with_hits(
    members: Sequence[Facts], own: Ints, others: Ints, hits: Records, timed: bool
) -> list[Facts]:
    width = others.max(initial=0) + 1
    partners = np.bincount(distinct(own * width + others) // width, minlength=len(members))
    first, last = np.full(len(members), np.inf), np.full(len(members), -np.inf)
    np.minimum.at(first, own, hits["time"])
    np.maximum.at(last, own, hits["time"])
    columns = np.bincount(own, minlength=len(members)), partners, first, last
    return [
        replace(
            member,
            hits=count,
            partners=partner_count,
            first_hit=to_datetime(earliest) if timed else None,
            last_hit=to_datetime(latest) if timed else None,
        )
        if count
        else member
        for member, count, partner_count, earliest, latest in zip(
            members, *(column.tolist() for column in columns), strict=True
        )
    ]


def _hits(events: Records, alert: Alert, sighting: Alert | None) -> Flags:
    """Tell which events lie in an attack period. On a target without periods, all do."""
    newer = {target.id: target.periods for target in sighting.objects} if sighting else {}
    by_object = np.argsort(events["object"], kind="stable")
    offsets = events["object"][by_object].searchsorted(np.arange(len(alert.objects) + 1))
    hits = np.zeros(len(events), np.bool_)
    for at, target in enumerate(alert.objects):
        rows = by_object[offsets[at] : offsets[at + 1]]
        times = events["time"][rows]
        periods = [bounds(period) for period in (*target.periods, *newer.get(target.id, ()))]
        for start, end in periods or [(-math.inf, math.inf)]:
            hits[rows[times.searchsorted(start) : times.searchsorted(end, "right")]] = True
    return hits
