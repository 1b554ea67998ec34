"""Makes one ring of a group that was found several times."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from holoscope.findings import Attacks, Scored
from holoscope.numerics.index import among
from holoscope.numerics.ragged import Ragged, offsets_of
from holoscope.numerics.sorting import repeated
from holoscope.rings import Kind, in_order


@dataclass(eq=False)
class _Entry:
    """A ring so far.

    Attributes:
        shared: Those of its members who were found in another ring too.
        turn: When it was found, or last took in a group. Earlier entries are considered first.
    """

    ring: Scored
    shared: set[int]
    turn: int


class _Entries:
    """The rings that stand so far, and which of them each shared member is in."""

    def __init__(self) -> None:
        self._standing: set[_Entry] = set()
        self._of_user: dict[int, set[_Entry]] = {}

    def overlapping(self, users: set[int]) -> list[tuple[_Entry, int]]:
        """Return each entry that has some of the users, in turn, and how many it has."""
        counts = Counter(entry for user in users for entry in self._of_user.get(user, ()))
        return [(entry, counts[entry]) for entry in _in_turn(self._standing.intersection(counts))]

    def add(self, entry: _Entry, users: set[int]) -> None:
        """Let an entry stand, with these `users` among its shared members."""
        self._standing.add(entry)
        entry.shared |= users
        for user in users:
            self._of_user.setdefault(user, set()).add(entry)

    def remove(self, entry: _Entry) -> None:
        self._standing.remove(entry)

    def rings(self) -> list[Scored]:
        return [entry.ring for entry in _in_turn(self._standing)]


def merged(by_surges: list[Scored], by_meetings: list[Scored]) -> list[Scored]:
    """Return each group once, strongest first.

    Of two rings from surges with mostly the same members, the weaker is dropped if it has mostly
    the same targets too, or is as large: it is the other drawn again, or only its camouflage. A
    group from meetings is joined with each ring that it mostly holds or is mostly part of.
    """
    found = [*_strongest_first(by_surges), *_strongest_first(by_meetings)]
    entries = _Entries()
    for turn, (ring, shared) in enumerate(zip(found, _shared_members(found), strict=True)):
        overlaps = entries.overlapping(shared)
        if "surges" in ring.kinds:
            if not any(_repeats(ring, old.ring, count) for old, count in overlaps):
                entries.add(_Entry(ring, set(), turn), shared)
        elif holder := next((old for old, n in overlaps if 2 * n > len(ring.members)), None):
            members_alone = ring._replace(attacks=ring.attacks.at(np.arange(0)))
            holder.ring, holder.turn = _joined(members_alone, holder.ring), turn
            entries.add(holder, shared)
        else:
            for old, count in overlaps:
                if 2 * count > len(old.ring.members):
                    ring, shared = _joined(old.ring, ring), shared | old.shared
                    entries.remove(old)
            entries.add(_Entry(ring, set(), turn), shared)
    return _strongest_first(entries.rings())


def _in_turn(entries: set[_Entry]) -> list[_Entry]:
    return sorted(entries, key=lambda entry: entry.turn)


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
    return in_order([*one.kinds, *other.kinds])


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
