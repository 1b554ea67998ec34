"""A verdict covers the accounts that were reviewed, and no alert may claim more."""

from __future__ import annotations

from typing import Literal, NamedTuple

from msgspec.structs import replace

from stream.alerts.format import Alert, Verdict
from stream.alerts.view import counted

Reviewed = Literal["covered", "left out", "awaiting review"]


class Coverage(NamedTuple):
    """A ring's verdict, the accounts that it holds for, and those that the analyst left out."""

    verdict: Verdict
    accounts: frozenset[str]
    left_out: frozenset[str]

    def of(self, account: str) -> Reviewed:
        if account in self.accounts:
            return "covered"
        return "left out" if account in self.left_out else "awaiting review"


def as_covered(alert: Alert, coverage: Coverage | None) -> Alert:
    """Return an alert as others may see it.

    It does not name the accounts that were left out. If it names any that came after a
    confirmation, that moves from `verdict` to `partial_verdict`.
    """
    verdict = alert.verdict
    if verdict is None:
        return alert
    if coverage is None or coverage.verdict != verdict:  # A newer verdict is on its way.
        coverage = Coverage(verdict, frozenset(), frozenset())
    users = tuple(user for user in alert.users if user.id not in coverage.left_out) or alert.users
    if left_out := len(alert.users) - len(users):
        summary = f"{alert.summary} The verdict leaves out {counted(left_out, 'account')} of these."
        alert = replace(alert, users=users, user_count=len(users), summary=summary)
    if verdict.verdict == "confirmed" and not coverage.accounts.issuperset(u.id for u in users):
        return replace(alert, verdict=None, partial_verdict=verdict)
    return alert
