"""What a team acts on, as CSV: the confirmed accounts, and the events to take down."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache

from msgspec.structs import replace

from stream.alerts.evidence import to_datetime
from stream.cases.details import Event
from stream.cases.lookup import Lookup
from stream.report.csv_files import as_cell, csv_lines

HEADER = ("ring_id", "user", "object", "timestamp", "rating", "in_attack")


def confirmed_accounts_csv(lookup: Lookup) -> Iterator[bytes]:
    """Yield a row for each confirmed account, with the latest of its confirmations."""
    yield csv_lines([("user", "ring_id", "confirmed_at", "author", "note")])
    cell = cache(as_cell)
    yield csv_lines(
        (
            as_cell(name),
            last.ring_id,
            f"{last.time:%Y-%m-%dT%H:%M:%SZ}",
            cell(last.author),
            cell(last.note),
        )
        for name, (*_, last) in sorted(lookup.in_force.confirmations.copy().items())
    )


def confirmed_events_csv(lookup: Lookup) -> Iterator[bytes]:
    """Yield the events of the confirmed accounts on the targets that were reviewed with them."""
    yield csv_lines([HEADER])
    for ring_id, decision in lookup.in_force.rings.copy().items():
        if decision.kind == "confirmed" and (alert := lookup.alert(ring_id)):
            events = lookup.details(ring_id).events
            when = decision.time.timestamp()
            covered = (
                replace(event, hit=False) if event.hit_after == when else event
                for event in events
                if event.user in decision.accounts and event.object in decision.targets
            )
            yield _event_lines(ring_id, covered, timed=alert.evidence_end is not None)


def events_csv(lookup: Lookup, ring_ids: Iterable[str]) -> Iterator[bytes]:
    """Yield the events of each of these rings, whether or not they were reviewed."""
    yield csv_lines([HEADER])
    for case in filter(None, map(lookup.case, ring_ids)):
        yield _event_lines(case.entry.ring_id, case.events, timed=case.timed)


def _event_lines(ring_id: str, events: Iterable[Event], *, timed: bool) -> bytes:
    cell = cache(as_cell)
    return csv_lines(
        (
            ring_id,
            cell(event.user),
            cell(event.object),
            to_datetime(event.time).isoformat().replace("+00:00", "Z") if timed else "",
            "" if event.rating is None else f"{event.rating:.7g}",
            "true" if event.hit else "false",
        )
        for event in events
    )
