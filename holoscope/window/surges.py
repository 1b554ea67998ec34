"""Each object's surges in plain time. They depend on its own events alone, so they are kept.

Whether a surge is the object's own, or the whole platform's, is asked in each detection.
"""

from __future__ import annotations

import numpy as np

from holoscope.numerics.arrays import Flags, Ints, Records
from holoscope.numerics.kernels import kernel
from holoscope.numerics.ragged import Ragged
from holoscope.numerics.threads import over_objects
from holoscope.window.edges import Edges
from holoscope.window.histogram import resolution_of
from holoscope.window.scan import FEWEST_VISITORS, Scan, find_surges

SURGE = np.dtype(
    [
        ("start", np.float64),  # the times of its first and its last visit
        ("end", np.float64),
        ("first", np.int32),  # its edges, counted from the object's first
        ("stop", np.int32),
        ("visits", np.int32),
        ("quiet_visits", np.int32),  # the object's visits outside all of its surges
    ]
)

PREVIEWS = 1 / 250
"""Earlier events that number less than this share of a surge are no life before it."""


def refreshed_surges(old: Ragged, edges: Edges, changed: Flags) -> Ragged:
    """Return a row of SURGE records for each object. Only the `changed` ones are scanned.

    An object that stands out nowhere within its life has that whole life for its one surge: the
    life itself may be short.
    """

    def scan_range(first: int, stop: int) -> tuple[Ints, Records]:
        objects = first + np.flatnonzero(changed[first:stop])
        lengths = edges.offsets[objects + 1] - edges.offsets[objects]
        longest, counts = int(lengths.max(initial=0)), np.zeros(len(objects), np.int64)
        room = np.empty(lengths.sum() // FEWEST_VISITORS, SURGE)  # unused pages take no memory
        _scan(edges, objects, Scan.for_visits(longest), np.empty(longest, np.int64), counts, room)
        return counts, room[: counts.sum()]

    counts, found = zip(*over_objects(scan_range, edges.offsets), strict=True)
    return old.replaced(changed, np.concatenate(counts), np.concatenate(found))


@kernel
def _scan(
    edges: Edges, objects: Ints, scan: Scan, visit_rows: Ints, counts: Ints, out: Records
) -> None:
    filled = 0
    for index in range(len(objects)):
        first, stop = edges.offsets[objects[index]], edges.offsets[objects[index] + 1]
        if stop - first < FEWEST_VISITORS:
            continue
        rows = edges.rows[first:stop]
        born, resolution = rows[0]["time"], resolution_of(rows)
        scale = 1 / (rows[len(rows) - 1]["time"] - born + resolution)
        visits = 0
        for row in range(len(rows)):
            if rows[row]["visit"]:
                visit_rows[visits] = row
                scan.opens[visits] = (rows[row]["time"] - born) * scale
                scan.closes[visits] = scan.opens[visits] + resolution * scale
                visits += 1
        if visits < FEWEST_VISITORS:
            continue
        found = find_surges(scan, visits)
        if found == 0:
            found, scan.firsts[0], scan.stops[0] = 1, 0, visits
        for number in range(found):
            visits -= scan.stops[number] - scan.firsts[number]
        for number in range(found):
            low, high = visit_rows[scan.firsts[number]], visit_rows[scan.stops[number] - 1]
            surge = out[filled + number]
            surge["start"], surge["end"] = rows[low]["time"], rows[high]["time"]
            surge["first"], surge["stop"] = low, high + 1
            surge["visits"] = scan.stops[number] - scan.firsts[number]
            surge["quiet_visits"] = visits
        counts[index] = found
        filled += found


@kernel
def is_launch(rows: Records, first: int, visits: int) -> bool:
    """Tell whether a surge of `visits`, from edge `first` on, begins its object's life.

    A few early visitors make no difference: those in the same burst of the histogram, or previews.
    """
    same_burst = 0 < rows[0]["burst"] == rows[first]["burst"]
    return bool(rows[0]["time"] == rows[first]["time"] or same_burst or first < PREVIEWS * visits)
