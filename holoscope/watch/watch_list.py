"""Watched accounts with their keys, so that a search need not hash all of them again.

A service may watch half a million accounts, of which a window holds a few.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Flags, Floats, Ints, Keys
from holoscope.numerics.keys import keys_of_names
from holoscope.numerics.sorting import distinct
from holoscope.rings import Watched


class IdSet(Collection[str]):
    """A set of ids that keeps their `keys`, sorted. `changes` counts how often it has changed."""

    def __init__(self, ids: Iterable[str] = ()) -> None:
        self.keys: Keys = np.empty(0, np.uint64)
        self.changes = 0
        self._ids: set[str] = set()
        self.change(ids, ())

    def __contains__(self, name: object) -> bool:
        return name in self._ids

    def __iter__(self) -> Iterator[str]:
        return iter(self._ids)

    def __len__(self) -> int:
        return len(self._ids)

    def change(self, added: Iterable[str], removed: Iterable[str]) -> None:
        """Add some ids and remove others. Only those are hashed."""
        if gone := self._ids.intersection(removed):
            self._ids -= gone
            self.keys = np.delete(self.keys, self.keys.searchsorted(keys_of_names(gone)))
        if new := set(added) - self._ids:
            self._ids |= new
            keys = np.sort(keys_of_names(new))
            self.keys = np.insert(self.keys, self.keys.searchsorted(keys), keys)
        self.changes += bool(gone or new)


def sorted_keys(ids: Collection[str]) -> Keys:
    """Return the key of each id once, in order."""
    return ids.keys if isinstance(ids, IdSet) else distinct(keys_of_names(ids))


def among_sorted(keys: Keys, known: Keys) -> Flags:
    """Tell which of `keys` are among the sorted `known` ones, without a pass over those."""
    found: Flags = known.searchsorted(keys) < known.searchsorted(keys, "right")
    return found


class GroupIndex(NamedTuple):
    """Which watched groups each account is in.

    Attributes:
        keys: The accounts, sorted. One that is in several groups comes once for each.
        groups: The group of each of `keys`.
        sizes, since: For each group, its number of accounts and its `Watched.since`.
    """

    keys: Keys
    groups: Ints
    sizes: Ints
    since: Floats

    @classmethod
    def of_one(cls, accounts: Collection[str]) -> GroupIndex:
        keys = sorted_keys(accounts)
        groups = np.broadcast_to(np.int64(0), len(keys))
        return cls(keys, groups, np.array([len(keys)]), np.array([-np.inf]))


class WatchList(list[Watched]):
    """Watched groups with their index, `by_key`. Change it only by `replace`."""

    def __init__(self, groups: Sequence[Watched] = ()) -> None:
        nothing = np.empty(0, np.int64)
        self.by_key = GroupIndex(np.empty(0, np.uint64), nothing, nothing, np.empty(0))
        self.replace(groups)

    def replace(self, groups: Sequence[Watched]) -> WatchList:
        """Watch these groups instead. One whose `accounts` is the same object is not hashed."""
        if groups == self:
            return self
        old = {id(group.accounts): at for at, group in enumerate(self)}
        moved_to, keys, owners = np.full(len(self), -1), [self.by_key.keys[:0]], [-1]
        for at, group in enumerate(groups):
            if (before := old.pop(id(group.accounts), None)) is None:
                keys.append(sorted_keys(group.accounts))
                owners.append(at)
            else:
                moved_to[before] = at
        new_keys, new_groups = np.concatenate(keys), np.repeat(owners, list(map(len, keys)))
        order, all_groups = np.argsort(new_keys), moved_to[self.by_key.groups]
        all_keys, all_groups = self.by_key.keys[all_groups >= 0], all_groups[all_groups >= 0]
        places = all_keys.searchsorted(new_keys[order])
        all_groups = np.insert(all_groups, places, new_groups[order])
        self[:] = groups
        self.by_key = GroupIndex(
            np.insert(all_keys, places, new_keys[order]),
            all_groups,
            np.bincount(all_groups, minlength=len(groups)),
            np.array([group.since for group in groups]),
        )
        return self
