"""What a team acts on, as CSV. The page's `downloads.js` writes cells by the same rules."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import cache

from stream.alerts.evidence import to_datetime
from stream.cases.details import Event
from stream.cases.lookup import Lookup

HEADER = ("ring_id", "user", "object", "timestamp", "rating", "in_attack")

_CONTROL = r"\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f"
_FORMULA_STARTS = "=+-@\uff1d\uff0b\uff0d\uff20"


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
            covered = (
                e for e in events if e.user in decision.accounts and e.object in decision.targets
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


def as_cell(text: str) -> str:
    r"""Return text that no spreadsheet runs and no terminal obeys, and that can be restored.

    Text that needs it gets an apostrophe in front. After that apostrophe, and only there, a
    backslash or a control byte is written as `\xNN`.
    """
    shown = (c for c in text if not c.isspace() and unicodedata.category(c)[0] != "C")
    is_formula = next(shown, "a") in _FORMULA_STARTS
    if not (is_formula or re.search(rf"^['\t\r\n]|[{_CONTROL}]", text)):
        return text
    return "'" + re.sub(rf"[\\{_CONTROL}]", lambda found: f"\\x{ord(found[0]):02x}", text)


def csv_lines(rows: Iterable[Iterable[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()
