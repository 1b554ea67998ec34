"""A small random log as the search for meetings sees it."""

import numpy as np
from holoscope.meetings.encounters import Stage
from holoscope.meetings.lineups import Lineups

from holoscope.numerics.keys import keys_of_names
from holoscope.numerics.ragged import offsets_of

TICKS, SECONDS_PER_TICK = 4_000, 600


def stage_of(seed, *, timed=True, publics=False):
    """Users 0 to 5 come to 15 objects together, four at a time. The other 54 come at random."""
    rng = np.random.default_rng(seed)
    objects = (40 * rng.random(900) ** 3).astype(int)
    visits = {(item, rng.integers(60)): rng.integers(TICKS) for item in objects.tolist()}
    for item in rng.choice(40, 15, replace=False).tolist():
        start = rng.integers(0, TICKS - 9) if item % 2 else rng.integers(100, 200)
        visits |= {(item, user): start + rng.integers(9) for user in rng.permutation(6)[:4]}
    rows = sorted((item, tick * timed, user) for (item, user), tick in visits.items())
    objects, ticks, users = np.array(rows, np.int32).T.copy()
    activity, everyone = np.bincount(users), np.arange(60)
    keys = np.sort(keys_of_names(map(str, everyone)))
    lineups = Lineups(
        offsets_of(np.bincount(objects)),
        objects,
        users,
        ticks,
        activity,
        np.full(60, not timed),
        keys,
        keys[:40],
    )
    # The rest of the platform makes 20 visits a tick, on objects that have no other.
    traffic = np.bincount(ticks, minlength=TICKS if timed else 1) + 20 * (1 if timed else TICKS)
    passed = offsets_of(traffic).astype(float)
    by_user = lineups.places_of(everyone)
    portions = rng.choice([0.1, 0.5, 1.0], 40 if publics else 0)
    return Stage(lineups, everyone, activity, by_user, passed, timed / SECONDS_PER_TICK, portions)
