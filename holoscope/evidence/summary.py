"""The words that open an alert."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Flags, Records
from holoscope.rings import Kind, Meetings, Target
from holoscope.window.histogram import DAY
from holoscope.window.overview import Overview

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

ONE_SIDED = 0.9
"""A ring boosts or smears if this share of its ratings is high, or low."""

UNITS = (("day", DAY), ("hour", 3_600.0), ("minute", 60.0), ("second", 1.0))


class Facts(NamedTuple):
    """What there is to say about a ring.

    Attributes:
        rows: All the edges of its targets.
        ours: Which of those its members made.
        hits: Which they made during the attack periods.
    """

    accounts: int
    targets: Sequence[Target]
    rows: Records
    ours: Flags
    hits: Flags
    kinds: tuple[Kind, ...]
    meetings: Meetings | None


def summary_of(facts: Facts, overview: Overview) -> str:
    """Describe a ring. A query on the log with the dates as printed gives the same figures."""
    times, hits = facts.rows["time"], facts.rows[facts.hits]
    when, meant = "", np.ones(len(times), np.bool_)
    if overview.timed and len(hits):
        when, start, stop = _when(float(hits["time"].min()), float(hits["time"].max()))
        meant = (times >= start) & (times < stop)
    events = int(np.count_nonzero(meant & facts.ours))
    share = events / int(np.count_nonzero(meant))
    whole = "those objects' events in that time" if when else "all those objects' events"
    text = (
        f"{_counted(facts.accounts, 'account')} {_verb(hits, overview)} "
        f"{_counted(len(facts.targets), 'object')} with {_counted(events, 'event')}{when}: "
        f"{share:.0%} of {whole}."
    )
    periods = [period for target in facts.targets for period in target.periods]
    if "surges" in facts.kinds and periods:
        share = sum(period.ring_events for period in periods) / sum(p.events for p in periods)
        text += f" They made {share:.0%} of the events in {_counted(len(periods), 'surge')}."
    if "meetings" in facts.kinds and facts.meetings:
        gap = facts.meetings.typical_gap
        apart = "" if gap is None else f", typically {_apart(gap)}"
        text += f" They met on {_counted(facts.meetings.objects, 'object')}{apart}."
    return text


def _apart(seconds: float) -> str:
    for unit, length in UNITS:
        if seconds >= length:
            return f"{_counted(round(seconds / length), unit)} apart"
    return "under a second apart" if seconds else "with the same timestamp"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _verb(hits: Records, overview: Overview) -> str:
    ratings = hits["rating"][~np.isnan(hits["rating"])]
    if overview.rated and len(ratings):
        if np.mean(ratings > overview.high_above) >= ONE_SIDED:
            return "boosted"
        if np.mean(ratings < overview.low_below) >= ONE_SIDED:
            return "smeared"
    return "hit"


def _when(first: float, last: float) -> tuple[str, float, float]:
    """Return a stretch of time in words, and the start and stop of all that those words cover."""
    try:
        start, end = (EPOCH + timedelta(seconds=math.floor(time)) for time in (first, last))
    except OverflowError:
        return "", -math.inf, math.inf
    unit = DAY if last - first >= 2 * DAY or first % DAY == last % DAY == 0 else 60.0
    if unit < DAY:
        words = f" from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} UTC"
    elif start.date() == end.date():
        words = f" on {start:%Y-%m-%d}"
    else:
        words = f" from {start:%Y-%m-%d} to {end:%Y-%m-%d}"
    return words, first // unit * unit, (last // unit + 1) * unit
