"""A ring's events as CSV. The page's `downloads.js` writes cells by the same rules."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator

from stream.alerts.evidence import to_datetime
from stream.cases.details import RingDetails, as_rating

HEADER = ("ring_id", "user", "object", "timestamp", "rating", "in_attack")

ROWS_AT_ONCE = 10_000

_CONTROL = r"\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f"
_FORMULA_STARTS = "=+-@\uff1d\uff0b\uff0d\uff20"


def events_csv(rings: Iterable[tuple[str, RingDetails]]) -> Iterator[bytes]:
    """Yield the header and then the events of each ring, in pieces of UTF-8."""
    yield csv_lines([HEADER])
    for ring_id, details in rings:
        users = [as_cell(account.id) for account in details.accounts]
        objects = [as_cell(target.id) for target in details.targets]
        for first in range(0, len(details.events), ROWS_AT_ONCE):
            events = details.events[first : first + ROWS_AT_ONCE].tolist()
            yield csv_lines(
                (
                    ring_id,
                    users[user],
                    objects[target],
                    to_datetime(time).isoformat().replace("+00:00", "Z") if details.timed else "",
                    "" if as_rating(rating) is None else f"{rating:.7g}",
                    "true" if hit else "false",
                )
                for user, target, time, rating, hit in events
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
