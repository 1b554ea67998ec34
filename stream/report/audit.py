"""The audit trail as CSV: every decision, oldest first."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import zip_longest

from stream.alerts.decisions import Decision
from stream.report.csv_files import as_cell, csv_lines

HEADER = (
    "number",
    "time",
    "author",
    "decision",
    "ring_id",
    "note",
    "accounts",
    "left_out",
    "erased_accounts",
    "undoes",
)

LONGEST_CELL = 30_000
"""Characters. A spreadsheet holds 32,767, so a longer list goes on in rows of the same number."""


def decisions_csv(decisions: Iterable[Decision]) -> Iterator[bytes]:
    """Yield the header and a row for each decision. Its accounts are JSON lists."""
    yield csv_lines([HEADER])
    for number, each in enumerate(sorted(decisions, key=lambda decision: decision.time), 1):
        kind = "innocent everywhere" if each.everywhere else each.kind
        time, author = _written(each.time), as_cell(each.author)
        lists = zip_longest(_cells(each.accounts), _cells(each.left_out), fillvalue="[]")
        facts = str(number), time, author, kind, each.ring_id, as_cell(each.note)
        yield csv_lines(
            (*facts, *cells, str(each.erased), _written(each.undoes)) for cells in lists
        )


def _written(time: datetime | None) -> str:
    return f"{time:%Y-%m-%dT%H:%M:%S.%fZ}" if time else ""


def _cells(ids: frozenset[str]) -> list[str]:
    cells, length = [list[str]()], 0
    for name in sorted(ids):
        text = json.dumps(name, ensure_ascii=not name.isprintable())
        if (length := length + len(text) + 1) > LONGEST_CELL:
            cells, length = [*cells, []], len(text) + 1
        cells[-1].append(text)
    return [f"[{','.join(texts)}]" for texts in cells]
