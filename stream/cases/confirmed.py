"""What a team acts on: the accounts that standing confirmations cover, and their events, as CSV."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from stream.alerts.coverage import Coverage
from stream.cases.details import RingDetails
from stream.cases.store import CaseStore
from stream.cases.takedown import as_cell, csv_lines, events_csv


def confirmed_accounts_csv(store: CaseStore) -> Iterator[bytes]:
    """Yield a row for each account. Of several confirmations, it has the latest."""
    latest: dict[str, tuple[str, ...]] = {}
    for ring_id, (verdict, accounts, _) in _confirmations(store):
        facts = (
            ring_id,
            f"{verdict.time:%Y-%m-%dT%H:%M:%SZ}",
            *map(as_cell, (verdict.author, verdict.note)),
        )
        latest |= dict.fromkeys(accounts, facts)
    yield csv_lines([("user", "ring_id", "confirmed_at", "author", "note")])
    yield csv_lines((as_cell(account), *latest[account]) for account in sorted(latest))


def confirmed_events_csv(store: CaseStore) -> Iterator[bytes]:
    """Yield those accounts' events on their rings' targets."""
    return events_csv(
        (ring_id, _of_accounts(details, coverage.accounts))
        for ring_id, coverage in _confirmations(store)
        if (details := store.lookup.details(ring_id))
    )


def _confirmations(store: CaseStore) -> list[tuple[str, Coverage]]:
    coverages = store.verdicts.in_force().coverages.items()
    confirmed = [
        (ring_id, each) for ring_id, each in coverages if each.verdict.verdict == "confirmed"
    ]
    return sorted(confirmed, key=lambda item: item[1].verdict.time)


def _of_accounts(details: RingDetails, accounts: frozenset[str]) -> RingDetails:
    covered = np.array([account.id in accounts for account in details.accounts], np.bool_)
    return replace(details, packed_events=details.events[covered[details.events["user"]]].tobytes())
