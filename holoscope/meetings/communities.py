"""Measures chance within each community, in a log that has several.

Two readers of one site meet by chance ten times as often as the traffic of ten sites suggests. So
on each object the traffic counts only by its *community share*: the share of all visits that do not
go to another community's objects.
"""

from __future__ import annotations

import numpy as np

from holoscope.meetings.sample import MOST_VISITS, sampled_objects
from holoscope.numerics.arrays import Floats
from holoscope.numerics.parts import majorities
from holoscope.window.visit_index import VisitIndex


def community_shares(visits: VisitIndex, passed: Floats) -> Floats:
    """Return each object's community share. In a log without several communities, all are 1.

    `passed` is the traffic in visits, as in `Context`.
    """
    sampled = sampled_objects(visits, passed)
    if not sampled:
        return np.ones(len(visits.object_keys))
    communities = np.full(len(visits.object_keys), -1, np.int32)
    for number, objects in enumerate(sampled):
        communities[objects] = number
    # Through the users, the communities spread to the objects that the sample lacks.
    of_users = majorities(communities, visits.objects, visits.users, len(visits.activity))
    of_users[visits.activity > MOST_VISITS] = -1
    communities = majorities(of_users, visits.users, visits.objects, len(communities))
    shares = np.bincount(communities + 1, np.diff(visits.offsets))[1:] / passed[-1]
    by_object: Floats = np.append(1 - shares.sum() + shares, 1.0)[communities]  # -1 picks the 1.0
    return by_object
