"""One order for rings of every kind: the most certain and harmful first."""

from __future__ import annotations

import math
from collections.abc import Sequence

from holoscope.rings import Account, Target
from holoscope.settings import DEFAULT_MIN_SCORE


def priority_of(score: float, accounts: Sequence[Account], targets: Sequence[Target]) -> float:
    """Return sqrt(accounts * harm) * score / (score + DEFAULT_MIN_SCORE).

    The harm counts each account once for each target that it hit, times the ring's share of that
    target's events during its periods, or at any time if it has none. Neither depends on the kind
    of evidence. The score does, so it only halves the priority of a ring at the threshold.
    """
    shares = [
        sum(period.ring_events for period in target.periods)
        / sum(period.events for period in target.periods)
        if target.periods
        else target.ring_share
        for target in targets
    ]
    harm = sum(shares[target] for account in accounts for target in account.targets)
    return math.sqrt(len(accounts) * harm) * score / (score + DEFAULT_MIN_SCORE)
