"""The ranking of suspects as the page and the downloads have it."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterator, Sequence

from holoscope import Suspect, Suspects
from stream.cases.takedown import as_cell, csv_lines

log = logging.getLogger(__name__)

HEADER = ("user", "score", "closest_object", "reason")


def suspects_csv(ranking: Sequence[Suspect]) -> Iterator[bytes]:
    """Yield the header and a row for each suspect, in pieces of UTF-8."""
    yield csv_lines([HEADER])
    yield csv_lines(
        (as_cell(each.id), f"{each.score:g}", as_cell(each.closest_object), each.reason)
        for each in ranking
    )


def warn_if_unmatched(suspects: Suspects, known_bad: Collection[str]) -> bool:
    """Warn if no account of the list has an event, and tell whether that is so."""
    if unmatched := bool(known_bad) and not suspects.known_present:
        log.warning(
            "--known-bad matches nothing: none of its %s accounts has an event here. Ids must be "
            "written exactly as in the events.",
            f"{len(known_bad):,}",
        )
    return unmatched
