"""Adds the events' own ids and their shown fields to the details of rings."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
from msgspec.structs import replace

from holoscope import Events
from stream.cases.archive import CaseRecord
from stream.cases.details import Common, Event
from stream.event_texts import EventTexts
from stream.ingest.options import EVENT_ID, SHOWN


def with_texts(records: Sequence[CaseRecord], texts: EventTexts) -> list[CaseRecord]:
    """Return the records with all that `texts` holds of their events, in one pass over those."""
    lists = [record.details.events if record.details else [] for record in records]
    if not (texts and any(lists)):
        return list(records)
    # An event of two rings is looked up once, and then its texts serve both.
    copies: Counter[tuple[float, str, str]] = Counter()
    for events in lists:
        copies |= Counter((event.time, event.user, event.object) for event in events)
    times, users, objects = zip(*copies.elements(), strict=True)
    ids = (pa.array(column, pa.large_string()) for column in (users, objects))
    rows = iter(texts.of(Events(*ids, np.array(times))))  # type: ignore[call-arg]
    found = {key: list(islice(rows, count)) for key, count in copies.items()}

    def filled(events: list[Event]) -> Iterable[Event]:
        used: Counter[tuple[float, str, str]] = Counter()
        for event in events:
            key = event.time, event.user, event.object
            row, used[key] = found[key][used[key]], used[key] + 1
            shown = {
                sys.intern(name.removeprefix(SHOWN)): text
                for name, text in row.items()
                if name != EVENT_ID and text
            }
            yield replace(event, id=row.get(EVENT_ID, ""), shown=shown or None)

    lists = [list(filled(events)) for events in lists]
    found.clear()
    return [
        replace(
            record, details=record.details and replace(record.details, events=events, common=common)
        )
        for record, events, common in zip(records, lists, _common(lists, texts), strict=True)
    ]


def value_counts(events: Iterable[Event]) -> Counter[tuple[str, str]]:
    """Count each shown field's values."""
    return Counter(pair for event in events for pair in (event.shown or {}).items())


def _common(lists: Sequence[list[Event]], texts: EventTexts) -> list[dict[str, Common]]:
    """For each ring, return the values that most of its hits have."""
    hits = [[event for event in events if event.hit] for events in lists]
    tops = [
        [pair for pair, count in value_counts(own).items() if 2 * count > len(own)] for own in hits
    ]
    counts = {
        field: texts.counts(
            SHOWN + field, sorted({v for top in tops for f, v in top if f == field})
        )
        for field in {field for top in tops for field, _ in top}
    }
    common: list[dict[str, Common]] = []
    for events, top in zip(lists, tops, strict=True):
        own, found = value_counts(events if top else ()), {}
        for field, value in top:
            everyone, total = counts[field]
            others = max(everyone[value] - own[field, value], 0)
            found[field] = Common(
                value, others / (total - len(events)) if total > len(events) else 1.0
            )
        common.append(found)
    return common
