"""What shared values say of a given group: how much they add to it, and whom.

A value *ties* a group if two members or more have it, and they are most of the accounts that do.
That m given accounts, out of N, are among a value's n has nothing to do with when they came or
where, so it adds to the group's score:

    gain = (m - 1) * log10(N / n)

An account counts for one value of a field, and only the best field counts: two fields of one event,
such as a device and its address, are one piece of evidence.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from holoscope.findings import Attacks, Scored
from holoscope.links.shared import Shared
from holoscope.numerics.arrays import Flags, Ints, Keys, Records
from holoscope.numerics.index import ABSENT, among, index_of, positions_in
from holoscope.numerics.ragged import Ragged, offsets_of, ranges, search_rows
from holoscope.numerics.sorting import distinct
from holoscope.rings import Link

MOST_ADDED = 20
"""A value that has this many times as many accounts as members is public, whoever came with it."""


class Ties:
    """Looks up groups in one field's shared values, at the cost of the group's own uses."""

    def __init__(self, shared: Shared) -> None:
        self._shared, self._accounts = shared, shared.accounts
        self._index = index_of(shared.users)
        first_uses = np.flatnonzero(shared.is_first).astype(np.int32)
        self._by_user = Ragged.grouping(shared.owners[first_uses], len(shared.users), first_uses)

    def link(self, members: Keys) -> Link | None:
        """Describe the values that tie a group, if any do."""
        values, counts = self._tying(members)
        if len(values) == 0:
            return None
        users = self._uses(values)["user"]
        own = among(users, members)
        accounts, others = (len(distinct(users[part])) for part in (own, ~own))
        commonest = f"{self._shared.values[values[counts.argmax()]]:016x}"
        return Link(self._shared.field, len(values), accounts, int(own.sum()), others, commonest)

    def gain(self, members: Keys, everyone: int) -> float:
        """Return the gain of a group, in a window with so many accounts."""
        values, counts = self._tying(members)
        users = self._uses(values)["user"]
        tied = len(distinct(users[among(users, members)]))
        gains = (counts - 1) * np.log10(everyone / self._accounts[values])
        return float(gains.sum() * tied / max(counts.sum(), 1))

    def accomplices(self, ring: Scored) -> Keys:
        """Return the other accounts that hit a ring's targets with a value that then ties it."""
        values, counts = self._values_of(ring.members)
        values = values[(counts > 1) & (self._accounts[values] <= MOST_ADDED * counts)]
        uses = self._uses(values)
        uses = uses[~among(uses["user"], ring.members) & _hold(ring.attacks, uses)]
        tying = self._tying(distinct(ring.members, uses["user"]))[0]
        return distinct(uses["user"][among(uses["value"], self._shared.values[tying])])

    def _values_of(self, members: Keys) -> tuple[Ints, Ints]:
        """Return the values that members have, and how many have each."""
        numbers = positions_in(self._shared.users, members, self._index)
        rows = self._by_user.selected(numbers[numbers != ABSENT].astype(np.int64)).entries
        return np.unique(self._shared.values_at(rows), return_counts=True)

    def _tying(self, members: Keys) -> tuple[Ints, Ints]:
        values, counts = self._values_of(members)
        ties = 2 * counts > self._accounts[values]
        return values[ties], counts[ties]

    def _uses(self, values: Ints) -> Records:
        uses: Records = self._shared.uses.take(ranges(self._shared.offsets, values)[1])
        return uses


def links_of(fields: Sequence[Ties], members: Keys) -> tuple[Link, ...]:
    """Describe each field that ties a group, the one that ties most members first."""
    links = filter(None, (ties.link(members) for ties in fields))
    return tuple(sorted(links, key=lambda link: -link.accounts))


def strengthened(ring: Scored, fields: Sequence[Ties], everyone: int) -> Scored:
    """Return a group with its accomplices, and with the gain of the field that ties it best."""
    added = distinct(ring.members[:0], *(ties.accomplices(ring) for ties in fields))
    members = distinct(ring.members, added)
    gain = max(ties.gain(members, everyone) for ties in fields)
    if gain <= 0:
        return ring
    return ring.with_members(added)._replace(kinds=(*ring.kinds, "links"), score=ring.score + gain)


def _hold(attacks: Attacks, uses: Records) -> Flags:
    """Tell which uses lie in the periods of the `attacks`."""
    objects, lengths = np.unique(attacks.objects, return_counts=True)
    items, offsets = positions_in(objects, uses["object"]).astype(np.int64), offsets_of(lengths)
    held: Flags = items != ABSENT
    times = uses["time"][held]
    periods = search_rows(offsets, attacks.ends, items[held], times)
    starts = np.append(attacks.starts, np.inf)[periods]
    held[held] = (periods < offsets[items[held] + 1]) & (starts <= times)
    return held
