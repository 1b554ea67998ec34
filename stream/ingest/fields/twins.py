"""Looks through a table's first rows for several things under one id, or one under several."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice

from stream.ingest.fields.checks import name_doubt, surer_than_name
from stream.ingest.fields.columns import python_values
from stream.ingest.fields.mapping import Mapping, MappingError
from stream.ingest.fields.names import IDS, simplified
from stream.ingest.fields.table import Table
from stream.ingest.fields.values import BadValueError, is_missing, shown
from stream.ingest.options import InputOptions

ROWS_EXAMINED = 20_000
LEAST_SHARE = 0.01

_PARENT = re.compile(r"parent(asin|sku|(product|item)(id)?)|(product|item)(group|family)id")
_REVIEW = re.compile(r"(review|rating|recommendation|feedback)(id|uuid)")


def check_twins(table: Table, mapping: Mapping, options: InputOptions) -> Iterator[str]:
    """Yield a warning of copied reviews. Raise `MappingError` if a name stands for several ids."""
    names = table.head.columns
    if max(mapping[field] for field in IDS) >= len(names):
        return
    for field in (field for field in IDS if getattr(options, field) is None):
        surer = surer_than_name(field, names, mapping)
        pairs = set() if surer is None else _distinct_rows(table, mapping[field], surer)
        ids, shared = ({pair[side] for pair in pairs} for side in (1, 0))
        has_one_name = len(pairs) <= 1.1 * len(ids)  # People do change theirs.
        if surer is not None and has_one_name and len(ids) > (1 + LEAST_SHARE) * len(shared):
            raise MappingError(name_doubt(field, names[mapping[field]], names[surer]))
    unused = {at: simplified(n.rpartition(".")[2]) for at, n in enumerate(names)}
    unused = {at: name for at, name in unused.items() if at not in mapping.values()}
    parent, review = (
        next((at for at, name in unused.items() if kind.fullmatch(name)), None)
        for kind in (_PARENT, _REVIEW)
    )
    same = parent if review is None else review
    if same is None or _PARENT.fullmatch(simplified(names[mapping["object"]])):
        return
    times = [at for at in [mapping.get("timestamp", len(names))] if at < len(names)]
    rows = _distinct_rows(table, mapping["object"], same, mapping["user"], *times)
    copies = len(rows) - len({row[1:] for row in rows})
    if copies > max(LEAST_SHARE * len(rows), 2):
        whole = "the product's own id" if parent is None else shown(names[parent])
        yield (
            f"{copies:,} of the first {len(rows):,} rows repeat another's {shown(names[same])} and "
            "user on a different object. Copies of one review under each variant of a product look "
            f"like a ring. Pass --object with {whole}, or keep one copy"
        )


def _distinct_rows(table: Table, *columns: int) -> set[tuple[str, ...]]:
    """Return the cells of some columns, for the first rows in which all are filled."""
    batches = table.load({str(place): at for place, at in enumerate(columns)})
    rows = (row for each in batches for row in zip(*map(python_values, each.values()), strict=True))
    return {
        tuple(map(str, row))
        for row in islice(rows, ROWS_EXAMINED)
        if not any(is_missing(cell) or isinstance(cell, BadValueError) for cell in row)
    }
