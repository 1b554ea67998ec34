"""Warns of what looks wrong in the events that were read, taken together."""

from __future__ import annotations

import logging
import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from holoscope.events import Events
from stream.ingest.fields import buffers
from stream.ingest.fields.names import IDS
from stream.ingest.fields.values import listed, shown

__all__ = ["explain_silence", "sample_of", "warn_of_misreads"]

log = logging.getLogger("stream.ingest")

_YEAR = 365 * 86_400
_SAMPLE_EVENTS = 20_000
_FEWEST_EVENTS = 20
_FEWEST_IDS = 10
_STRAY_SHARE = 0.01
_LIKE_A_LIST = re.compile(r"[\[{(].*[,'\"].*[\]})]$|c\(|#\S+[\s,;]+#|\S+([,;|] ?\S+)+$")
_WHOLE_FLOAT = r"^-?\d+([.,]0+|([.,]\d+)?[eE]\+\d\d?|[.,]\d+[eE]\d\d?)$"


def warn_of_misreads(events: Events) -> None:
    """Warn of what is likely to be wrong, whether or not a ring is found."""
    if len(events) and events.times is not None and events.times.min() < _YEAR:
        log.warning(
            "Events dated 1970: %s. Pass --time-format if small numbers are not seconds.",
            f"{(events.times < _YEAR).sum():,}",
        )
    for field, ids in zip(IDS, (events.users, events.objects), strict=True):
        if pairs := _spelled_twice(ids):
            log.warning(
                "%s and %s count as two %ss (such pairs: %s). If they are one, an export turned "
                "the ids into floating-point numbers: export that column as text.",
                *(*map(shown, pairs[0]), field, f"{len(pairs):,}"),
            )
    if events.ratings is not None:
        _warn_of_strays(events.ratings)


def sample_of(events: Events) -> Events:
    """Return a copy of some events, small enough to keep through a detection."""
    # A fixed stride could match a pattern in the rows, so each step gets its own offset.
    steps = np.arange(min(len(events), _SAMPLE_EVENTS))
    if len(events) > _SAMPLE_EVENTS:
        stride = len(events) // _SAMPLE_EVENTS
        steps = steps * stride + steps * steps % 7919 % stride
    return events.take(steps)


def explain_silence(sample: Events) -> None:
    """Say what in a sample of the events may be why no ring was found."""
    if len(sample) < _FEWEST_EVENTS:
        return
    warnings = [
        warning
        for field, ids in zip(IDS, (sample.users, sample.objects), strict=True)
        if (warning := _odd_ids(field, Counter(ids.to_pylist())))
    ]
    if sample.times is not None and sample.times.min() == sample.times.max():
        warnings.append("the events all have the same time. Check --timestamp")
    if sample.ratings is not None and (unrated := np.isnan(sample.ratings).mean()) > 0.5:
        warnings.append(
            f"{unrated:.0%} of the events have no rating. If they are of another kind, such as "
            "views, leave them out with --where"
        )
    if sample.weights is not None:
        warnings.append(
            "the events have weights. If these do not mean suspicion, pass --weight none"
        )
    for warning in warnings:
        log.warning("No ring was found, and %s.", warning)


def _odd_ids(field: str, counts: Counter[str]) -> str | None:
    events = counts.total()
    [(commonest, most)] = counts.most_common(1)
    lists = [each for each in counts if _LIKE_A_LIST.match(each[:200])]
    if len(lists) > len(counts) / 5:
        return (
            f"{field}s such as {shown(lists[0])} look like lists, but each counts as one {field}. "
            "Write lists as JSON arrays"
        )
    if len(counts) < _FEWEST_IDS:
        return f"the events looked at have only {listed(list(counts))} as {field}. Check --{field}"
    if most == 1:
        return f"no {field} occurs twice in {events:,} events looked at. Check --{field}"
    if most > events / 3:
        return (
            f"the {field} {shown(commonest)} has {most / events:.0%} of the events. "
            "If it stands for many, exempt it with --allow-list"
        )
    return None


def _spelled_twice(ids: pa.LargeStringArray) -> list[tuple[str, str]]:
    """Return the ids that occur both as a whole number and as a float, such as 12 and 12.0."""
    text = buffers.text_parts(ids)[1]
    if not len(text) or text.min() > ord("."):
        return []
    pieces = (text[at : at + (1 << 20)] for at in range(0, len(text), 1 << 20))
    if not any(mark in piece for piece in map(bytes, pieces) for mark in (b".", b",", b"+")):
        return []
    floats = ids.filter(pc.match_substring_regex(ids, _WHOLE_FLOAT)).unique().to_pylist()
    numbers = {each: float(each.replace(",", ".")) for each in floats}
    whole = {f"{number:.0f}": each for each, number in numbers.items() if number.is_integer()}
    if not whole:
        return []
    both = ids.filter(pc.is_in(ids, buffers.from_texts(list(whole)))).unique().to_pylist()
    return [(each, whole[each]) for each in both]


def _warn_of_strays(ratings: NDArray[np.float32]) -> None:
    """Warn of outliers: a few ratings beyond a gap of at least half the range of the others."""
    some = ratings[:: len(ratings) // _SAMPLE_EVENTS + 1]
    some = np.sort(some[~np.isnan(some)])
    if len(some) < _FEWEST_EVENTS:
        return
    trimmed = max(int(len(some) * _STRAY_SHARE), 1)
    low, high = float(some[trimmed]), float(some[-1 - trimmed])
    outside = np.sort(ratings[(ratings < low) | (ratings > high)])
    # The next step of a scale is no gap, however narrow the range.
    gap = max((high - low) / 2, 1.5)
    for rating in outside[outside > high].tolist():
        high = rating if rating - high < gap else high
    for rating in outside[outside < low][::-1].tolist():
        low = rating if low - rating < gap else low
    strays = outside[(outside < low) | (outside > high)]
    if len(strays) and low < high:
        log.warning(
            "Stray ratings, such as %g, lie far off the scale of the rest, %g to %g "
            "(such ratings: %s). Check the export.",
            *(strays[-1], low, high, f"{len(strays):,}"),
        )
