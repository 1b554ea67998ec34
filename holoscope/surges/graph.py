"""The graph in which rings are sought: who took part in which surge."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Flags, Floats, Ints, Keys, Records, Slots
from holoscope.numerics.index import among
from holoscope.numerics.kernels import kernel
from holoscope.numerics.ragged import Ragged, label_counts, offsets_of
from holoscope.surges.audiences import sharing_an_audience
from holoscope.surges.links import Links, split_by_user
from holoscope.surges.lulls import with_lulls
from holoscope.surges.ratios import PROMISING, burst, involvement
from holoscope.window import scan
from holoscope.window.edges import Edges
from holoscope.window.exchanges import summed
from holoscope.window.overview import Overview
from holoscope.window.snapshot import OUTSIDE
from holoscope.window.surges import is_launch
from holoscope.window.traffic import Traffic, tick_of
from holoscope.window.visit_index import IndexedShard, IndexedWindow


class Surges(NamedTuple):
    """Periods on objects, with both ends included.

    Attributes:
        sizes: The number of users who visited the object in the period.
        expected: The number that the object's share of the traffic in quiet times predicts.
        launches: Whether the object's life, as far as the window shows, begins with the period.
    """

    objects: Keys
    starts: Floats
    ends: Floats
    sizes: Ints
    expected: Floats
    launches: Flags

    @property
    def bursts(self) -> Floats:
        return burst(self.sizes, self.expected, self.ends - self.starts)

    def hold(self, times: Floats) -> Flags:
        """Tell which times lie in any of the periods."""
        order = np.argsort(self.starts)
        reached = np.append(-np.inf, np.maximum.accumulate(self.ends[order]))
        held: Flags = times <= reached[self.starts[order].searchsorted(times, "right")]
        return held

    def at(self, rows: Ints) -> Surges:
        return Surges._make(column[rows] for column in self)


class SurgeGraph(NamedTuple):
    """Surges in time order, and users in the order of `window/canonical.py`.

    Attributes:
        activity: The number of visits of each user, in surges or not.
        visits: The sum of that over all users of the snapshot, in this graph or not.
    """

    surges: Surges
    users: Keys
    activity: Ints | Slots
    links: Links
    visits: int
    traffic: Traffic


def surge_graph(index: IndexedWindow, traffic: Traffic, overview: Overview) -> SurgeGraph:
    """Return the graph of the users who are in two surges or more. The others link nothing."""
    steady = sharing_an_audience(index) if overview.has_times else None
    chosen = index.shards.derived(_choose, traffic.without_floods(), steady)
    numbers = np.flatnonzero(summed(chosen, _surges_by_user) > 1).astype(np.int32)
    chosen = chosen.derived(_promising, numbers)
    parts, ranks = zip(*chosen.ask(_surges), strict=True)
    surges = Surges(*map(np.concatenate, zip(*parts, strict=True)))
    order = np.lexsort((np.concatenate(ranks), surges.starts))
    linked, links = split_by_user(chosen.derived(_visitors), order, index.activity[numbers])
    numbers, surges, visits = numbers[linked], surges.at(order), overview.visits
    traffic = with_lulls(traffic, traffic.bounds(surges.starts, surges.ends), surges.sizes / visits)
    users, activity = index.user_keys[numbers], index.activity[numbers]
    return SurgeGraph(surges, users, activity, links, visits, traffic)


class _Chosen(NamedTuple):
    """One shard's surges, the ranks of their objects, and a row of users for each surge."""

    surges: Surges
    ranks: Slots
    visitors: Ragged
    user_count: int


def _surges(chosen: _Chosen) -> tuple[Surges, Slots]:
    return chosen.surges, chosen.ranks


def _visitors(chosen: _Chosen) -> Ragged:
    return chosen.visitors


class _Found(NamedTuple):
    """Surges of one shard, by slot, and their visitors one surge after the other."""

    objects: Ints
    starts: Floats
    ends: Floats
    sizes: Ints
    expected: Floats
    launches: Flags
    visitors: Slots


def _choose(shard: IndexedShard, traffic: Traffic, sharing: Keys | None) -> _Chosen:
    """Return the shard's surges, and the numbers of their visitors.

    The objects that are `sharing` their audience count as steady. Without times, all do.
    """
    window, visits = shard.window, shard.visits
    edges, kept, keys = window.edges, window.features.surges, window.objects.keys
    steady = np.ones(len(keys), np.bool_) if sharing is None else among(keys, sharing)
    kinds = (np.int64, np.float64, np.float64, np.int64, np.float64, np.bool_)
    columns = (np.empty(len(kept.entries), kind) for kind in kinds)
    room = _Found._make([*columns, np.empty(len(edges.rows), np.int32)])  # unused pages are free
    stamps = np.full(len(window.users), -1, np.int32)
    count, links = _beyond_traffic(edges, kept, traffic, steady, stamps, room)
    surges = Surges._make([keys[room.objects[:count]], *(column[:count] for column in room[1:-1])])
    ranks = visits.object_ranks[visits.object_keys.searchsorted(surges.objects)]
    visitors = Ragged(offsets_of(surges.sizes), shard.user_numbers[room.visitors[:links]])
    return _Chosen(surges, ranks, visitors, len(visits.activity))


def _surges_by_user(chosen: _Chosen) -> Slots:
    return label_counts(chosen.visitors.entries, chosen.user_count)


def _promising(chosen: _Chosen, users: Slots) -> _Chosen:
    """Return the surges that may be promising, with the positions in `users` of their visitors."""
    positions = np.full(chosen.user_count + 1, OUTSIDE, np.int32)  # OUTSIDE picks the last entry
    positions[users] = np.arange(len(users), dtype=np.int32)
    visitors = chosen.visitors._replace(entries=positions[chosen.visitors.entries])
    linked, surges = visitors.where(visitors.entries != OUTSIDE), chosen.surges
    lengths = np.diff(linked.offsets)
    promise = involvement(lengths, surges.sizes) * surges.bursts
    kept = np.flatnonzero((lengths > 1) & (promise > PROMISING))
    return _Chosen(surges.at(kept), chosen.ranks[kept], linked.selected(kept), len(users))


@kernel
def _width(traffic: Traffic, start: float, end: float, visits: int) -> float:
    """Return the traffic share of a run of visits, with half a typical gap on either side."""
    origin, rate = traffic.origin, traffic.ticks_per_second
    ticks = len(traffic.cumulative_share) - 1
    first, last = tick_of(start, origin, rate, ticks), tick_of(end, origin, rate, ticks)
    share = traffic.cumulative_share[last + 1] - traffic.cumulative_share[first]
    return scan.width(share, visits)


@kernel
def _add(rows: Records, item: int, stamps: Slots, out: _Found, count: int, links: int) -> int:
    """Write `rows` as surge number `count`, with its visitors from `links` on. Return how many."""
    size, returns = 0, False
    for row in range(len(rows)):
        if rows[row]["visit"]:
            out.ends[count], out.visitors[links + size] = rows[row]["time"], rows[row]["user"]
            size, returns = size + 1, returns | rows[row]["repeat"]
    if returns:  # A user may be listed twice.
        visitors, size = out.visitors[links : links + size], 0
        for index in range(len(visitors)):
            user = visitors[size] = visitors[index]
            size += stamps[user] != count
            stamps[user] = count
    out.objects[count], out.starts[count], out.sizes[count] = item, rows[0]["time"], size
    return size


@kernel
def _beyond_traffic(
    edges: Edges, kept: Ragged, traffic: Traffic, steady: Flags, stamps: Slots, out: _Found
) -> tuple[int, int]:
    """Write the `kept` surges that the platform's traffic does not explain.

    If an object has none, its whole life is one, provided that it is short or `steady`. Return the
    number of surges and the number of their visitors.
    """
    (offsets, surges), count, links = kept, 0, 0
    for item in range(len(steady)):
        if offsets[item] == offsets[item + 1]:
            continue
        own = surges[offsets[item] : offsets[item + 1]]
        rows = edges.rows[edges.offsets[item] : edges.offsets[item + 1]]
        total = own[0]["quiet_visits"]
        for number in range(len(own)):
            total += own[number]["visits"]
        earlier, quiet_visits, quiet_time = count, total + 1.0, 1.0
        for number in range(len(own)):
            surge = own[number]
            width = _width(traffic, surge["start"], surge["end"], surge["visits"])
            if scan.gain_of(surge["visits"], total, width) > 0:
                links += _add(rows[surge["first"] : surge["stop"]], item, stamps, out, count, links)
                out.launches[count] = is_launch(rows, surge["first"], surge["visits"])
                out.expected[count], count = width, count + 1
                quiet_visits, quiet_time = quiet_visits - surge["visits"], quiet_time - width
        if count == earlier:
            width = _width(traffic, rows[0]["time"], rows[len(rows) - 1]["time"], total)
            if steady[item] or scan.gain_of(total, total, width) > 0:
                links += _add(rows, item, stamps, out, count, links)
                out.launches[count] = True
                out.expected[count], count = width, count + 1
                quiet_visits, quiet_time = 1.0, 1 - width
        for number in range(earlier, count):
            out.expected[number] *= quiet_visits / max(quiet_time, 1e-9)
    return count, links
