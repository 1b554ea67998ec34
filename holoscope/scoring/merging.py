"""Makes one ring of a group that was found several times."""

from __future__ import annotations

from collections import Counter

import numpy as np

from holoscope.findings import Attacks, Scored
from holoscope.rings import Kind


def merged(by_surges: list[Scored], by_meetings: list[Scored]) -> list[Scored]:
    """Return each group once, strongest first.

    Of two rings from surges with mostly the same members, the weaker is dropped if it has mostly
    the same targets too, or is as large: it is the other drawn again, or only its camouflage. A
    group from meetings is joined with each ring that it mostly holds or is mostly part of.
    """
    rings: dict[int, Scored] = {}
    rings_of: dict[int, set[int]] = {}
    for number, new in enumerate([*_strongest_first(by_surges), *_strongest_first(by_meetings)]):
        shared = Counter(old for user in new.members.tolist() for old in rings_of.get(user, ()))
        overlaps = [(old, count) for old, count in sorted(shared.items()) if old in rings]
        if "surges" in new.kinds:
            if any(_repeats(new, rings[old], count) for old, count in overlaps):
                continue
        else:
            holder = next((old for old, count in overlaps if 2 * count > len(new.members)), None)
            if holder is not None:
                new = _joined(new._replace(attacks=new.attacks.at(np.arange(0))), rings.pop(holder))
                overlaps = []
            for old, count in overlaps:
                if 2 * count > len(rings[old].members):
                    new = _joined(rings.pop(old), new)
        rings[number] = new
        for user in new.members.tolist():
            rings_of.setdefault(user, set()).add(number)
    return _strongest_first(list(rings.values()))


def _strongest_first(rings: list[Scored]) -> list[Scored]:
    return sorted(rings, key=lambda ring: (-ring.score, ring.members[0]))


def _repeats(ring: Scored, stronger: Scored, shared: int) -> bool:
    if 2 * shared <= len(ring.members):
        return False
    same_targets = np.isin(ring.attacks.objects, stronger.attacks.objects).mean() > 0.5
    return 2 * shared > len(stronger.members) or bool(same_targets)


def _kinds(one: Scored, other: Scored) -> tuple[Kind, ...]:
    return tuple(sorted({*one.kinds, *other.kinds}, reverse=True))


def _joined(part: Scored, whole: Scored) -> Scored:
    """Return `whole` with the members and the targets of `part` that it lacks."""
    members, firsts = np.unique(np.append(whole.members, part.members), return_index=True)
    member_scores = np.append(whole.member_scores, part.member_scores)[firsts]
    added = part.attacks.at(np.flatnonzero(~np.isin(part.attacks.objects, whole.attacks.objects)))
    attacks = Attacks._make(map(np.append, whole.attacks, added))
    attacks = attacks.at(np.argsort(attacks.objects, kind="stable"))
    return Scored(
        _kinds(part, whole), max(part.score, whole.score), members, member_scores, attacks
    )
