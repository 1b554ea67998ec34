"""CSV that is safe to open. The page's `downloads.js` writes cells by the same rules."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from holoscope import Suspect

_CONTROL = r"\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f"
_FORMULA_STARTS = "=+-@\uff1d\uff0b\uff0d\uff20"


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


def suspects_csv(ranking: Sequence[Suspect]) -> Iterator[bytes]:
    """Yield the header and a row for each suspect, in pieces of UTF-8."""
    yield csv_lines([("user", "score", "closest_object", "reason")])
    yield csv_lines(
        (as_cell(each.id), f"{each.score:g}", as_cell(each.closest_object), each.reason)
        for each in ranking
    )
