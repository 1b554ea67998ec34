"""An account's status, derived from the decisions and from the rings that name it."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime
from functools import cache
from typing import Literal

from msgspec import Struct

from stream.alerts.decisions import Decision, Kind, Reviewed
from stream.alerts.evidence import to_datetime
from stream.cases.lookup import Lookup

Status = Literal["cleared", "confirmed", "suspected", "unknown"]


class Decided(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A decision as it concerns one account.

    Attributes:
        ring_id: That of a verdict. None for a decision on the account itself.
        left_out: Whether the verdict leaves the account out.
        event_time: How far the events had come, in Unix seconds.
        targets: On the account topic: by ring, the targets that were reviewed with the account.
    """

    kind: Kind
    time: datetime
    author: str
    note: str
    ring_id: str | None
    left_out: bool = False
    everywhere: bool = False
    event_time: float | None = None
    targets: dict[str, list[str]] | None = None

    @classmethod
    def of(cls, decision: Decision, account: str) -> Decided:
        same = ("kind", "time", "author", "note", "everywhere")
        return cls(
            **{name: getattr(decision, name) for name in same},
            ring_id=decision.ring_id or None,
            left_out=account in decision.left_out,
            event_time=decision.event_time if decision.event_time > float("-inf") else None,
        )


class Membership(Struct, frozen=True):
    """A kept ring that names an account. `reviewed` is None while the ring has no verdict."""

    ring_id: str
    reviewed: Reviewed | None
    last_hit: datetime | None


class Account(Struct, frozen=True, kw_only=True):
    """What a lookup answers, and what the account topic holds.

    Attributes:
        offended_again: Whether it has hit a ring's target since it was cleared.
        decision: The one behind a status of `cleared` or `confirmed`.
        decisions: The latest on the account itself, and on each ring that had it, oldest first.
    """

    user: str
    status: Status
    offended_again: bool = False
    rings: list[Membership] = []
    decision: Decided | None = None
    decisions: list[Decided] = []


def look_up(lookup: Lookup, ids: Iterable[str]) -> list[Account]:
    """Return each account, at a cost that depends on its own rings alone."""
    in_force, row_of = lookup.in_force, cache(lookup.stored_row)

    def account(name: str) -> Account:
        rings, awaits_review, offended_again = [], False, False
        for ring_id, last_hit in lookup.rings_of(name):
            if row := row_of(ring_id):
                reviewed = in_force.review_of(ring_id, name, last_hit)
                hit = to_datetime(last_hit) if last_hit and row.last_hit else None
                rings.append(Membership(ring_id, reviewed, hit))
                awaits_review |= reviewed in (None, "awaiting review") and not row.joined_into
                offended_again |= in_force.has_offended_again(ring_id, name, last_hit)
        behind = in_force.clearing(name) or max(
            in_force.confirmations(name), key=lambda each: each.time, default=None
        )
        status: Status = "suspected" if awaits_review else "unknown"
        if behind:
            status = "cleared" if behind.kind == "clear" else "confirmed"
        return Account(
            user=name,
            status=status,
            offended_again=offended_again,
            rings=rings,
            decision=Decided.of(behind, name) if behind else None,
            decisions=[Decided.of(each, name) for each in in_force.latest_on(name)],
        )

    return list(map(account, ids))
