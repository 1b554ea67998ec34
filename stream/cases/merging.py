"""Adds what a new window shows of a ring to its details, which may outlast many windows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from holoscope.numerics.arrays import Flags, Ints, Records
from stream.cases.details import AccountFacts, Facts, Member, RingDetails, Standing, with_events


def merged(old: RingDetails, new: RingDetails) -> RingDetails:
    """Return the ring's members and events so far, each once. Merging `new` again changes nothing.

    A member that `new` lacks was withdrawn if the whole attack is still in the window. Otherwise
    its events may simply have left, so it stays, and they do too.
    """
    has_left = old.began < new.start
    lacking: Standing = "earlier" if has_left else "withdrawn"
    # A member's facts must agree with the alert's counts. So they are replaced only from the window
    # that those counts come from, or if no events were stored yet.
    refresh = new.is_evidence or not old.packed_events
    accounts = _merged_members(old.accounts, new.accounts, lacking, refresh=refresh)
    targets = _merged_members(old.targets, new.targets, lacking, refresh=refresh)
    users, objects = _Places.of(old.accounts, accounts), _Places.of(old.targets, targets)

    before, now = old.events.copy(), new.events.copy()
    stands = users.stands[before["user"]] & objects.stands[before["object"]]
    before["user"], before["object"] = users.at[before["user"]], objects.at[before["object"]]
    seen_again = np.isin(_identities(before), _identities(now))
    if not new.is_evidence:
        now["hit"] |= np.isin(_identities(now), _identities(before[seen_again & before["hit"]]))
    events = np.concatenate([before[stands & ~seen_again], now])
    events = events[np.lexsort((events["object"], events["user"], events["time"]))]
    began = min(old.began, new.began) if has_left else new.began
    accounts = _with_first_seen(accounts, [*old.accounts, *new.accounts])
    return with_events(replace(new, accounts=accounts, targets=targets, began=began), events)


class _Places(NamedTuple):
    """For each old member: its position in the merged list, and whether its events are kept."""

    at: Ints
    stands: Flags

    @classmethod
    def of(cls, old: Sequence[Member], members: Sequence[Member]) -> _Places:
        positions = {member.id: at for at, member in enumerate(members)}
        at = np.array([positions[member.id] for member in old], np.int64)
        stands = np.array([member.standing != "withdrawn" for member in members], np.bool_)
        return cls(at, stands[at])


def _merged_members(
    old: Sequence[Facts], new: Sequence[Facts], lacking: Standing, *, refresh: bool
) -> list[Facts]:
    """Return the members of `new`, in its order, and then the others."""
    rest = {member.id: member for member in old}
    named = []
    for member in new:
        before = rest.pop(member.id, member)
        named.append(member if refresh else replace(before, standing="named"))
    return named + [
        replace(member, standing=lacking) if member.standing == "named" else member
        for member in rest.values()
    ]


def _with_first_seen(
    accounts: list[AccountFacts], sightings: list[AccountFacts]
) -> list[AccountFacts]:
    dated = [(each.first_seen, each.id) for each in sightings if each.first_seen]
    earliest = {name: time for time, name in sorted(dated, reverse=True)}
    return [replace(account, first_seen=earliest.get(account.id)) for account in accounts]


def _identities(events: Records) -> np.ndarray:
    """Return each event's account, target and time as one complex number, which numpy can match."""
    pairs = events["user"].astype(np.int64) * (2**26) + events["object"]
    identities: np.ndarray = pairs + 1j * events["time"]
    return identities
