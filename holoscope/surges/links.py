"""The links of a surge graph. Each shard holds a *band* of them: those of one range of users."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Ints, Slots
from holoscope.numerics.ragged import Ragged, offsets_of
from holoscope.window.exchanges import summed
from holoscope.window.shards import LocalShards, Sharded, itself

SMALL_GRAPH = 2_000_000
"""The coordinator holds a graph of up to this many links itself. Searching it takes about 40 bytes
for each, and spares the round trips that fetch rows from the shards: several for each seed."""


class Band(NamedTuple):
    """The links of the users from `first` on, who are numbered from 0 here.

    Attributes:
        number: That of its shard.
        activity: Each user's visits, in surges or not.
        by_user, by_surge: Every row is sorted.
    """

    number: int
    first: int
    activity: Ints | Slots
    by_user: Ragged
    by_surge: Ragged


class _RowsOnShards(NamedTuple):
    """Stands in for a `Ragged`. Each band gives its `part` of the rows that are asked for."""

    bands: Sharded[Band]
    part: Callable[[Band, Ints], Ragged]

    def selected(self, rows: Ints) -> Ragged:
        return Ragged.zipped(self.bands.ask(self.part, rows))

    def renumbered(self, rows: Ints, marks: Slots) -> tuple[Ints, Ints, Ints]:
        return self.selected(rows).renumbered(np.arange(len(rows)), marks)


class Links(NamedTuple):
    """Who was in which surge. Rows come out the same however many `bands` there are."""

    bands: Sharded[Band]
    by_user: Ragged | _RowsOnShards
    by_surge: Ragged | _RowsOnShards

    @classmethod
    def of_bands(cls, bands: Sharded[Band]) -> Links:
        """Read a single band in this process directly. A cluster's only worker keeps its own."""
        if not bands.is_whole_here:
            return cls(bands, _RowsOnShards(bands, surges_of), _RowsOnShards(bands, _visitors_of))
        (only,) = bands.ask(itself)
        return cls(bands, only.by_user, only.by_surge)

    @classmethod
    def whole(cls, activity: Ints | Slots, by_user: Ragged, by_surge: Ragged) -> Links:
        """Return links that this process holds."""
        return cls.of_bands(LocalShards([Band(0, 0, activity, by_user, by_surge)]))

    def counts(self) -> Ints:
        """Return the number of each surge's links."""
        return summed(self.bands, _lengths, slice(None))

    def some_visitors(self, surges: Ints, count: int) -> tuple[Slots, int]:
        """Take up to `count` evenly spaced links of `surges`.

        Return their users, in no particular order, and the number of all links of those surges.
        """
        # The links are counted surge by surge, and within a surge band by band.
        offsets = offsets_of(np.column_stack(self.bands.ask(_lengths, surges)).ravel())
        chosen = np.arange(0, offsets[-1], offsets[-1] // count + 1)
        cells = offsets.searchsorted(chosen, "right") - 1
        rows, bands = np.divmod(cells, self.bands.count)
        found = self.bands.ask(_visitors_at, bands, surges[rows], chosen - offsets[cells])
        return np.concatenate(found), int(offsets[-1])


def surges_of(band: Band, users: Ints) -> Ragged:
    """Return a row for each of `users`. It is empty for those of other bands."""
    rows, lengths = users - band.first, np.zeros(len(users), np.int64)
    own = (rows >= 0) & (rows < len(band.activity))
    found = band.by_user.selected(rows[own])
    lengths[own] = np.diff(found.offsets)
    return Ragged(offsets_of(lengths), found.entries)


def _visitors_of(band: Band, surges: Ints) -> Ragged:
    offsets, entries = band.by_surge.selected(surges)
    return Ragged(offsets, entries + np.int32(band.first))


def _visitors_at(band: Band, bands: Ints, surges: Ints, places: Ints) -> Slots:
    """Return the users of this band's links, among some that are given by band, surge and place."""
    (offsets, entries), own = band.by_surge, bands == band.number
    visitors: Slots = entries[offsets[surges[own]] + places[own]] + np.int32(band.first)
    return visitors


def _lengths(band: Band, surges: Ints | slice) -> Ints:
    offsets = band.by_surge.offsets
    lengths: Ints = offsets[1:][surges] - offsets[:-1][surges]
    return lengths


def split_by_user(visitors: Sharded[Ragged], order: Ints, activity: Slots) -> tuple[Slots, Links]:
    """Return the users who have a link, and the links, in which those users count from 0.

    Args:
        visitors: On each shard, a row of users for each of its surges.
        order: The graph's surges, as positions among the rows of one shard after the other.
        activity: The visits of every user.
    """
    if sum(visitors.ask(_size)) <= SMALL_GRAPH:
        visitors = LocalShards([Ragged.joined(visitors.ask(itself))])
    # The users are shuffled, so equal ranges of them have about as many links.
    bounds = [len(activity) * part // visitors.count for part in range(visitors.count + 1)]
    ranges = visitors.redistributed(partial(_in_range, bounds), partial(_by_user, bounds, order))
    linked = ranges.ask(_users)
    users, firsts = np.concatenate(linked), offsets_of(np.array([len(each) for each in linked]))
    return users, Links.of_bands(ranges.derived(_band, firsts, activity[users], len(order)))


class _Range(NamedTuple):
    """The `users` of one range who have a link, and their rows."""

    number: int
    users: Slots
    by_user: Ragged


def _size(visitors: Ragged) -> int:
    return len(visitors.entries)


def _in_range(bounds: list[int], visitors: Ragged, number: int) -> Ragged:
    """Return the visitors in one range, counted from its first."""
    first, stop = bounds[number : number + 2]
    if stop - first == bounds[-1]:
        return visitors
    offsets, entries = visitors.where((visitors.entries >= first) & (visitors.entries < stop))
    return Ragged(offsets, entries - np.int32(first))


def _by_user(bounds: list[int], order: Ints, _: Ragged, number: int, parts: list[Ragged]) -> _Range:
    first, stop = bounds[number : number + 2]
    offsets, entries = Ragged.joined(parts).selected(order).transposed(stop - first)
    linked = np.flatnonzero(np.diff(offsets))
    by_user = Ragged(offsets[np.append(linked, -1)], entries)
    return _Range(number, (linked + first).astype(np.int32), by_user)


def _users(own: _Range) -> Slots:
    return own.users


def _band(own: _Range, firsts: Ints, activity: Slots, surges: int) -> Band:
    first, stop = firsts[own.number : own.number + 2].tolist()
    by_surge = own.by_user.transposed(surges)
    return Band(own.number, first, activity[first:stop].copy(), own.by_user, by_surge)
