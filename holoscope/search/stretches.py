"""Cuts a surge graph into stretches of time, so that each shard can find overlaps in some."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Ints, Slots
from holoscope.numerics.ragged import Ragged, counts_in, offsets_of, spans
from holoscope.numerics.sorting import ascending
from holoscope.surges.links import Band


class Stretch(NamedTuple):
    """Some consecutive surges, and their visitors' links in and around them.

    Attributes:
        by_surge: Each surge's visitors, as rows of `by_user`.
        by_user: Each visitor's surges, by their numbers in the whole graph.
        before: How many of each visitor's links lead to earlier surges.
    """

    by_surge: Ragged
    by_user: Ragged
    before: Ints
    activity: Ints | Slots

    @classmethod
    def of(cls, band: Band, surges: slice, reach: int) -> Stretch:
        """Return a band's part of a stretch. Users keep `reach` more links on either side."""
        if surges == slice(0, len(band.by_surge.offsets) - 1):
            nothing = np.zeros(len(band.activity), np.int64)
            return cls(band.by_surge, band.by_user, nothing, band.activity)
        visitors = band.by_surge.sliced(surges)
        users = ascending(visitors.entries, len(band.activity)).astype(np.int64)
        offsets, links = band.by_user.selected(users)
        earlier = counts_in(offsets, links < surges.start)
        later = counts_in(offsets, links >= surges.stop)
        before, after = np.minimum(earlier, reach), np.minimum(later, reach)
        kept_offsets, kept = spans(offsets[:-1] + earlier - before, offsets[1:] - later + after)
        by_surge = visitors._replace(entries=users.searchsorted(visitors.entries).astype(np.int32))
        return cls(by_surge, Ragged(kept_offsets, links[kept]), before, band.activity[users])

    @classmethod
    def joined(cls, parts: list[Stretch]) -> Stretch:
        """Put the parts of all bands together. The users stay in order."""
        if len(parts) == 1:
            return parts[0]
        by_surge, by_user, before, activity = zip(*parts, strict=True)
        firsts = offsets_of(np.array([len(each) for each in before])).astype(np.int32)
        shifted = [Ragged(own.offsets, own.entries + firsts[at]) for at, own in enumerate(by_surge)]
        columns = np.concatenate(before), np.concatenate(activity)
        return cls(Ragged.zipped(shifted), Ragged.joined(by_user), *columns)
