"""Dates an object's bursts and its drop by its events, rather than by the middles of bins.

A bin can be days wide, and can lie before the object's first event or after the log's last.
"""

from __future__ import annotations

import numpy as np

from holoscope.numerics.arrays import Floats
from holoscope.numerics.kernels import kernel
from holoscope.numerics.ragged import Ragged


@kernel
def move_to_events(changes: Floats, sizes: Floats, times: Ragged) -> None:
    """Move the two times of each rise or fall onto events of its object, in place.

    The peak becomes the middle event of its bin. The other end, the awakening or the dying point,
    is found as the paper finds it among bins (section 3.1.2): it is the event at which the running
    count of events is farthest from the line between the peak and the far edge of that end's bin.

    Args:
        changes: Shape (changes, 4): the object, the middles of the first and the last bin, and the
            rise or the fall between them.
        sizes, times: Each object's bin size, and the times of its events in order.
    """
    for row in range(len(changes)):
        item, is_rise = int(changes[row, 0]), changes[row, 3] > 0
        own = times.entries[times.offsets[item] : times.offsets[item + 1]]
        if changes[row, 3] == 0:
            continue
        top, foot, step = (2, 1, -1) if is_rise else (1, 2, 1)
        half = sizes[item] / 2
        first = np.searchsorted(own, changes[row, top] - half)
        peak = min((first + np.searchsorted(own, changes[row, top] + half)) // 2, len(own) - 1)
        edge = changes[row, foot] + step * half
        last = np.searchsorted(own, edge) - (0 if is_rise else 1)
        reach, count = abs(edge - own[peak]), max((last - peak) * step, 0)
        best, farthest = peak, 0.0
        for passed in range(1, count + 1):
            distance = passed * reach - abs(own[peak + step * passed] - own[peak]) * count
            if distance > farthest:
                best, farthest = peak + step * passed, distance
        changes[row, top], changes[row, foot] = own[peak], own[best]
