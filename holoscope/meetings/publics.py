"""Measures chance within each public, in a log that has several.

Two readers of one site meet by chance ten times as often as the traffic of ten sites suggests. So
each object has a *portion*: the share of all visits that do not go to another public's objects. On
that object, the traffic counts only by this portion.
"""

from __future__ import annotations

import numpy as np

from holoscope.meetings.lineups import Lineups
from holoscope.meetings.sample import MOST_VISITS, sampled_objects
from holoscope.numerics.arrays import Floats
from holoscope.numerics.parts import majorities


def portions_of(lineups: Lineups, passed: Floats, salt: int) -> Floats:
    """Return each object's portion. In a log without several publics, all are 1 and it is empty.

    `passed` is the traffic in visits, as in `Stage`.
    """
    sampled = sampled_objects(lineups, passed, salt)
    if not sampled:
        return np.empty(0)
    publics = np.full(len(lineups.object_keys), -1, np.int32)
    for number, objects in enumerate(sampled):
        publics[objects] = number
    # Through the users, the publics spread to the objects that the sample lacks.
    of_users = majorities(publics, lineups.objects, lineups.users, len(lineups.activity))
    of_users[lineups.activity > MOST_VISITS] = -1
    publics = majorities(of_users, lineups.users, lineups.objects, len(publics))
    shares = np.bincount(publics + 1, np.diff(lineups.offsets))[1:] / passed[-1]
    portions: Floats = np.append(1 - shares.sum() + shares, 1.0)[publics]  # -1 picks the 1.0
    return portions
