"""Turns a group's meetings, which are known to the tick, into periods of exact times."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.findings import Attacks
from holoscope.numerics.arrays import Floats, Ints, Keys, Records
from holoscope.numerics.kernels import kernel
from holoscope.numerics.ragged import counts_in, search_rows
from holoscope.window.edges import VISIT_GAP
from holoscope.window.histories import MemberRows, histories_of
from holoscope.window.shards import Shards
from holoscope.window.traffic import Traffic


class Meetings(NamedTuple):
    """A group's meetings by object key and then by time, with the members in each."""

    objects: Keys
    first_ticks: Ints
    last_ticks: Ints
    hits: Ints


class Targets(NamedTuple):
    """The objects on which any group met: their sorted keys, events and numbers of visits."""

    keys: Keys
    rows: Records
    member_rows: MemberRows
    visits: Ints


def targets_of(shards: Shards, objects: Keys, members: Keys) -> Targets:
    """Fetch `objects` once for all groups. Both arguments are sorted."""
    histories = histories_of(shards, objects)
    visits = counts_in(histories.offsets, histories.rows["visit"])
    return Targets(objects, histories.rows, MemberRows(histories, members), visits)


def attacks_of(meetings: Meetings, members: Keys, targets: Targets, traffic: Traffic) -> Attacks:
    """Return the periods of a group's meetings.

    A period runs from the first member's arrival until the last of those visits is over. Periods
    that would overlap are one.
    """
    items, groups = np.unique(targets.keys.searchsorted(meetings.objects), return_inverse=True)
    offsets, rows, owners = targets.member_rows.of(members, items)
    events = targets.rows.take(rows)
    ticks = traffic.ticks(events["time"]).astype(np.float64)
    firsts = search_rows(offsets, ticks, groups, meetings.first_ticks.astype(np.float64))
    stops = search_rows(offsets, ticks, groups, (meetings.last_ticks + 1).astype(np.float64))
    starts, ends, hits = events["time"][firsts], np.empty(len(firsts)), meetings.hits.copy()
    present = np.full(len(members), -1)
    _extend(events, owners, firsts, stops, offsets[groups + 1], present, ends, hits)

    kept = np.flatnonzero(hits)
    starts, ends, groups = starts[kept], ends[kept], groups[kept]
    widths = traffic.share(starts, ends)
    quiet_visits = np.maximum(targets.visits[items] - np.bincount(groups, hits[kept]), 0) + 1
    quiet_time = np.maximum(1 - np.bincount(groups, widths), 1e-9)
    expected = np.minimum(widths * (quiet_visits / quiet_time)[groups], hits[kept])
    return Attacks(meetings.objects[kept], starts, ends, hits[kept], expected)


@kernel
def _extend(
    events: Records,
    members: Ints,
    firsts: Ints,
    stops: Ints,
    limits: Ints,
    present: Ints,
    ends: Floats,
    hits: Ints,
) -> None:
    """Fill `ends`. A meeting that begins before the last one is over gives its `hits` to that."""
    period, reached = 0, -1
    for meeting in range(len(firsts)):
        if firsts[meeting] > reached:
            period = meeting
        else:
            hits[period], hits[meeting] = hits[period] + hits[meeting], 0
        for event in range(firsts[meeting], limits[meeting]):
            if event < stops[meeting]:
                present[members[event]] = period
            elif events[event]["time"] > events[reached]["time"] + VISIT_GAP:
                break
            elif events[event]["visit"]:
                present[members[event]] = -1
            if present[members[event]] == period:
                reached = max(reached, event)
        ends[period] = events[reached]["time"]
