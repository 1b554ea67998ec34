"""Makes one ring of a group that was found several times."""

from __future__ import annotations

from collections import Counter

import numpy as np

from holoscope.findings import Attacks, Scored
from holoscope.numerics.index import among
from holoscope.numerics.ragged import Ragged, offsets_of
from holoscope.numerics.sorting import repeated
from holoscope.rings import Kind


def merged(by_surges: list[Scored], by_meetings: list[Scored]) -> list[Scored]:
    """Return each group once, strongest first.

    Of two rings from surges with mostly the same members, the weaker is dropped if it has mostly
    the same targets too, or is as large: it is the other drawn again, or only its camouflage. A
    group from meetings is joined with each ring that it mostly holds or is mostly part of.
    """
    found = [*_strongest_first(by_surges), *_strongest_first(by_meetings)]
    shared = _shared_members(found)
    rings: dict[int, Scored] = {}
    rings_of: dict[int, set[int]] = {}
    ages = list(range(len(found)))  # A ring that takes in a group counts as found with it.
    for number, new in enumerate(found):
        counts = Counter(old for user in shared[number] for old in rings_of.get(user, ()))
        overlaps = [
            (old, counts[old]) for old in sorted(counts, key=ages.__getitem__) if old in rings
        ]
        holder = next((old for old, count in overlaps if 2 * count > len(new.members)), None)
        place, members = number, shared[number]
        if "surges" in new.kinds:
            if any(_repeats(new, rings[old], count) for old, count in overlaps):
                continue
        elif holder is not None:
            new = _joined(new._replace(attacks=new.attacks.at(np.arange(0))), rings.pop(holder))
            place, ages[holder] = holder, number
            shared[holder] |= members
        else:
            for old, count in overlaps:
                if 2 * count > len(rings[old].members):
                    new = _joined(rings.pop(old), new)
                    members |= shared[old]
        rings[place] = new
        for user in members:
            rings_of.setdefault(user, set()).add(place)
    return _strongest_first(list(rings.values()))


def _shared_members(rings: list[Scored]) -> list[set[int]]:
    """Return those members of each ring who are in another one too."""
    if not rings:
        return []
    members = np.concatenate([ring.members for ring in rings])
    offsets = offsets_of(np.array([len(ring.members) for ring in rings]))
    shared = Ragged(offsets, members).where(among(members, repeated(members)))
    return [set(shared.row(ring).tolist()) for ring in range(len(rings))]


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
    places = whole.members.searchsorted(part.members)
    lacking = whole.members[places.clip(max=len(whole.members) - 1)] != part.members
    members = np.insert(whole.members, places[lacking], part.members[lacking])
    member_scores = np.insert(whole.member_scores, places[lacking], part.member_scores[lacking])
    added = part.attacks.at(np.flatnonzero(~np.isin(part.attacks.objects, whole.attacks.objects)))
    attacks = Attacks._make(map(np.append, whole.attacks, added))
    attacks = attacks.at(np.argsort(attacks.objects, kind="stable"))
    return Scored(
        _kinds(part, whole), max(part.score, whole.score), members, member_scores, attacks
    )
