"""The one sentence that opens an alert."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from holoscope.numerics.arrays import Records
from holoscope.rings import Target
from holoscope.window.histogram import DAY
from holoscope.window.overview import Overview

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

ONE_SIDED = 0.9
"""A ring boosts or smears if this share of its ratings is high, or low."""


def summary_of(accounts: int, targets: Sequence[Target], hits: Records, overview: Overview) -> str:
    """Describe a ring whose events on its targets, during their attack periods, are `hits`."""
    sentence = (
        f"{_counted(accounts, 'account')} {_verb(hits, overview)} "
        f"{_counted(len(targets), 'object')} with {_counted(len(hits), 'event')}"
    )
    if overview.timed and len(hits):
        sentence += _when(float(hits["time"].min()), float(hits["time"].max()))
    periods = [period for target in targets for period in target.periods]
    if not periods:
        share = sum(target.ring_events for target in targets) / sum(t.events for t in targets)
        return f"{sentence}: {share:.0%} of all those objects' events."
    events = sum(period.events for period in periods)
    share = sum(period.ring_events for period in periods) / events
    sentence += f": {share:.0%} of those objects' events in that time"
    usual = sum(period.expected_events for period in periods)
    if 2 * usual > events:
        return f"{sentence}."
    return f"{sentence}, when they usually draw about {_counted(max(round(usual), 1), 'visitor')}."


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


def _when(first: float, last: float) -> str:
    try:
        start, end = (EPOCH + timedelta(seconds=time) for time in (first, last))
    except OverflowError:
        return ""
    if last - first >= 2 * DAY or first % DAY == last % DAY == 0:
        if start.date() == end.date():
            return f" on {start:%Y-%m-%d}"
        return f" from {start:%Y-%m-%d} to {end:%Y-%m-%d}"
    return f" from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} UTC"
