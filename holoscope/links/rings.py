"""Makes rings of the bursts of shared values, or adds them to the rings that they belong to."""

from __future__ import annotations

from collections import Counter

import numpy as np

from holoscope.findings import Attacks, Scored
from holoscope.links.bursts import Bursts
from holoscope.numerics.arrays import Flags
from holoscope.numerics.index import among
from holoscope.numerics.sorting import distinct
from holoscope.rings import in_order


def with_bursts(rings: list[Scored], groups: list[Bursts]) -> list[Scored]:
    """Return the rings with the groups of bursts among them.

    A group joins the ring that has most of it, or that it has most of. It then adds only the
    accounts that are in no ring, with their hits. The score is the higher of the two.
    """
    rings = list(rings)
    homes = {user: at for at, ring in enumerate(rings) for user in ring.members.tolist()}
    for group in sorted(groups, key=lambda each: (-each.score, each.uses["time"].min())):
        members = distinct(group.uses["user"])
        overlaps = Counter(homes[user] for user in members.tolist() if user in homes)
        fitting = [
            at for at, n in overlaps.items() if 2 * n > min(len(members), len(rings[at].members))
        ]
        home = max(sorted(fitting), key=overlaps.__getitem__, default=len(rings))
        if fitting:
            ring, added = rings[home], members[[user not in homes for user in members.tolist()]]
            attacks = ring.attacks.disjoint(_attacks(group, among(group.uses["user"], added)))
            rings[home] = ring.with_members(added)._replace(
                kinds=in_order([*ring.kinds, "links"]),
                score=max(ring.score, group.score),
                attacks=attacks,
            )
        else:
            scores = np.full(len(members), group.score / len(members))
            attacks = _attacks(group, np.ones(len(group.uses), np.bool_)).disjoint()
            rings.append(Scored(("links",), group.score, members, scores, attacks))
        homes |= {user: home for user in members.tolist() if user not in homes}
    return rings


def _attacks(group: Bursts, chosen: Flags) -> Attacks:
    """Return a period for each burst and object, from the first of some uses to the last."""
    uses, periods = group.uses[chosen], group.periods[chosen]
    order = np.lexsort((uses["time"], periods, uses["object"]))
    objects, times, periods = uses["object"][order], uses["time"][order], periods[order]
    is_last = np.ones(len(times), np.bool_)
    is_last[:-1] = (objects[1:] != objects[:-1]) | (periods[1:] != periods[:-1])
    return Attacks(objects[is_last], times[np.roll(is_last, 1)], times[is_last])
