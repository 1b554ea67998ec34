"""What people decided, as records that never change, and what follows from those records."""

from __future__ import annotations

import math
from datetime import datetime
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from stream.alerts.format import Alert, Verdict, VerdictKind
from stream.alerts.suppressions import Suppression
from stream.alerts.view import counted

Reviewed = Literal["covered", "left out", "awaiting review"]


class Decision(Struct, frozen=True, kw_only=True):
    """A verdict on a ring, or that its verdict is taken back. A later one is a new record.

    Attributes:
        time: By the wall clock. Each decision's is later than the one before.
        accounts, targets: What it covers. The analyst saw the accounts `left_out` too.
        event_time: How far the events had come.
        members: A digest of the ring's members at the time.
    """

    kind: VerdictKind | Literal["taken back"]
    time: datetime
    author: str = ""
    note: str = ""
    ring_id: str
    accounts: frozenset[str] = frozenset()
    left_out: frozenset[str] = frozenset()
    targets: frozenset[str] = frozenset()
    event_time: float = -math.inf
    members: str = ""

    @property
    def verdict(self) -> Verdict | None:
        if self.kind == "taken back":
            return None
        return Verdict(self.kind, self.note, self.time, self.author)

    @property
    def suppression(self) -> Suppression | None:
        is_innocent = self.kind == "innocent"
        return Suppression(self.accounts, self.targets, self.event_time) if is_innocent else None

    def review_of(self, account: str) -> Reviewed:
        if account in self.accounts:
            return "covered"
        return "left out" if account in self.left_out else "awaiting review"


class InForce:
    """The decisions that stand, given each one in turn. It knows nothing of what was seen.

    Attributes:
        rings: The standing verdict of each ring that has one, in the order of their first verdicts.
        confirmations: For each confirmed account, the decisions that cover it, oldest first.
    """

    def __init__(self) -> None:
        self.rings: dict[str, Decision] = {}
        self.confirmations: dict[str, tuple[Decision, ...]] = {}

    def apply(self, decision: Decision) -> Decision | None:
        """Take the next decision, and return the one that it replaces."""
        old = self.rings.get(decision.ring_id)
        if decision.verdict:
            self.rings[decision.ring_id] = decision
        elif old:
            del self.rings[decision.ring_id]
        covered = decision.accounts if decision.kind == "confirmed" else frozenset()
        for account in covered | (old.accounts if old else set()):
            others = (each for each in self.confirmations.get(account, ()) if each is not old)
            if standing := (*others, *([decision] if account in covered else [])):
                self.confirmations[account] = standing
            else:
                self.confirmations.pop(account, None)
        return old

    def verdict_of(self, ring_id: str) -> Verdict | None:
        decision = self.rings.get(ring_id)
        return decision.verdict if decision else None

    def as_decided(self, alert: Alert) -> Alert:
        """Return an alert as others may see it: with its ring's verdict, and claiming no more.

        It does not name the accounts that were left out. If it names any that came after a
        confirmation, that is its `partial_verdict`.
        """
        decision = self.rings.get(alert.ring_id)
        if decision is None:
            return replace(alert, verdict=None)
        users = tuple(user for user in alert.users if user.id not in decision.left_out)
        if left_out := len(alert.users) - len(users):
            summary = (
                f"{alert.summary} The verdict leaves out {counted(left_out, 'account')} of these."
            )
            alert = replace(alert, users=users, user_count=len(users), summary=summary)
        if decision.kind == "innocent":
            return replace(alert, verdict=decision.verdict, status="closed")
        if decision.accounts.issuperset(user.id for user in users):
            return replace(alert, verdict=decision.verdict)
        return replace(alert, verdict=None, partial_verdict=decision.verdict)
