"""Seeds from surges that share their users. They find small dense rings beside larger groups."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from holoscope.numerics.arrays import Flags, Floats, Ints, Records, Slots
from holoscope.numerics.kernels import kernel
from holoscope.numerics.ragged import Ragged
from holoscope.numerics.sorting import repeated
from holoscope.search.refinement import likelihood_ratio
from holoscope.search.sample import Sample, Seed
from holoscope.search.stretches import Stretch
from holoscope.surges.graph import SurgeGraph
from holoscope.surges.links import Band
from holoscope.surges.ratios import LEAST_SIZE, PROMISING, at_launch, involvement
from holoscope.window.exchanges import slices_for

PARTNERS = 8
"""A seed is made of a surge and this many of those that overlap it most improbably."""

NEIGHBOURS = 32
"""A user links a surge with this many of its earlier and later ones, so that the cost is linear."""

_USER = np.dtype(
    [
        ("link", np.int64),  # its link to the next surge that it is in
        ("before", np.int32),  # how many of its links lie before that one, and after it
        ("after", np.int32),
        ("share", np.float64),  # its other visits, as a share of everybody's
    ]
)


def overlap_seeds(graph: SurgeGraph, sample: Sample, tried: Flags) -> Iterator[Seed]:
    """Yield the users that a surge and its partners share, for the most promising surges first.

    A surge is passed over if it is `tried` when its turn comes, here or by the caller.
    """
    sizes = graph.surges.sizes
    bursts = at_launch(graph.surges.bursts, graph.surges.launches, 1.0)
    # With fewer shared users than this in the sample, a surge cannot be promising.
    needed = np.floor(PROMISING * (sizes + 1) / (bursts + PROMISING) * sample.rates)
    best = _partners_of(graph, sample, needed.astype(np.int64))
    shared = np.minimum(best.shared / sample.rates, sizes)
    promise = involvement(shared, sizes) * bursts * (shared > 0)
    promising = np.flatnonzero(promise > PROMISING)
    for surge in promising[np.argsort(-promise[promising], kind="stable")]:
        if not tried[surge]:
            group = np.append(best.surges[surge, best.surges[surge] >= 0], surge)
            tried[group] = True
            visitors = sample.links.by_surge.selected(group).entries
            yield Seed(repeated(visitors).astype(np.int64), group)


class _Partners(NamedTuple):
    """For each surge: its partners, best first, and how many of its users are in any of them."""

    surges: Slots
    shared: Ints


class _Figures(NamedTuple):
    """For every surge: its size, its rate in the sample, and the users that it must share."""

    sizes: Ints
    rates: Floats
    needed: Ints


class _Room(NamedTuple):
    """Room for one surge at a time.

    Attributes:
        near: For each of its users, the range of that user's links around it.
        overlaps: For every surge, how many of those links lead there. Zero between surges.
        reached: Lists the surges with an overlap of two or more.
        ratios: The likelihood ratios of its partners.
    """

    near: Ints
    overlaps: Slots
    reached: Slots
    ratios: Floats


def _partners_of(graph: SurgeGraph, sample: Sample, needed: Ints) -> _Partners:
    """Find each surge's partners. One that cannot share `needed` users is said to share none."""
    figures = _Figures(graph.surges.sizes, sample.rates, needed)
    bands = sample.links.bands.derived(_with_figures, figures)
    stretches = [slice(0, len(needed))] if bands.is_whole_here else slices_for(bands, sample.counts)
    found = bands.exchange(_stretch, partial(_partners_in, graph.visits), stretches)
    return _Partners._make(map(np.concatenate, zip(*found, strict=True)))


def _with_figures(band: Band, figures: _Figures) -> tuple[Band, _Figures]:
    return band, figures


def _stretch(own: tuple[Band, _Figures], surges: slice) -> Stretch:
    return Stretch.of(own[0], surges, NEIGHBOURS)


def _partners_in(
    visits: int, own: tuple[Band, _Figures], surges: slice, parts: list[Stretch]
) -> _Partners:
    figures, (by_surge, by_user, before, activity) = own[1], Stretch.joined(parts)
    users = np.zeros(len(activity), _USER)
    users["link"], users["before"] = by_user.offsets[:-1] + before, before
    users["after"] = by_user.offsets[1:] - users["link"] - 1
    users["share"] = (activity - 1) / visits
    near = np.empty((np.diff(by_surge.offsets).max(initial=0), 2), np.int64)
    total, count = len(figures.sizes), surges.stop - surges.start
    room = _Room(near, np.zeros(total, np.int32), np.empty(total + 1, np.int32), np.empty(PARTNERS))
    best = _Partners(np.full((count, PARTNERS), -1, np.int32), np.zeros(count, np.int64))
    # With unsigned positions, numba leaves out its test for negative ones.
    links = by_user.entries.view(np.uint32)
    _find_partners(surges.start, by_surge, links, figures, users, room, best)
    return best


@kernel
def _find_partners(
    first: int,
    by_surge: Ragged,
    links: NDArray[np.uint32],
    figures: _Figures,
    users: Records,
    room: _Room,
    best: _Partners,
) -> None:
    """Fill the `best` of the surges from number `first` on. `links` are those of the `users`."""
    (offsets, visitors), needed, overlaps = by_surge, figures.needed, room.overlaps
    for own in range(len(offsets) - 1):
        surge, count, chance = first + own, 0, 0.0
        for entry in range(offsets[own], offsets[own + 1]):
            user = users[visitors[entry]]
            chance += user["share"]
            room.near[count, 0] = user["link"] - min(user["before"], NEIGHBOURS)
            room.near[count, 1] = user["link"] + min(user["after"], NEIGHBOURS) + 1
            count += user["before"] + user["after"] > 0
            # A user's surges are in order, so its next link leads to the next one.
            user["link"], user["before"] = user["link"] + 1, user["before"] + 1
            user["after"] -= 1
        if count >= needed[surge]:
            near, partners = room.near[:count], best.surges[own]
            if _choose(links, figures, surge, chance, near, room, partners) >= needed[surge]:
                best.shared[own] = _shared(links, near, partners, overlaps)
            for row in range(count):
                for other in links[near[row, 0] : near[row, 1]]:
                    overlaps[other] = 0


@kernel
def _choose(
    links: NDArray[np.uint32],
    figures: _Figures,
    surge: int,
    chance: float,
    near: Ints,
    room: _Room,
    partners: Slots,
) -> int:
    """Fill `room.overlaps` and a surge's `partners`. Return the sum of their overlaps."""
    (sizes, rates, _), (_, overlaps, reached, ratios), count = figures, room, 0
    for user in range(len(near)):
        for other in links[near[user, 0] : near[user, 1]]:
            overlaps[other] += 1
            reached[np.uint64(count)] = other
            count += overlaps[other] == 2
    for place in range(PARTNERS):
        ratios[place] = math.log(len(sizes)) / 2
    for other in reached[:count]:
        if other == surge or sizes[other] * LEAST_SIZE > sizes[surge]:
            continue
        kept = min(1.0, rates[other] / rates[surge])
        overlap, size, expected = float(overlaps[other]), float(sizes[other]), chance * kept
        # Pearson's chi-squared is never below the ratio, and needs no logarithm.
        if (overlap - size * expected) ** 2 < ratios[-1] * size * expected * (1 - expected):
            continue
        ratio, place = likelihood_ratio(overlap, size, expected), PARTNERS
        while place > 0 and ratios[place - 1] < ratio:
            if place < PARTNERS:
                ratios[place], partners[place] = ratios[place - 1], partners[place - 1]
            place -= 1
        if place < PARTNERS:
            ratios[place], partners[place] = ratio, other
    total = 0
    for other in partners:
        total += int(overlaps[other]) if other >= 0 else 0
    return total


@kernel
def _shared(links: NDArray[np.uint32], near: Ints, partners: Slots, overlaps: Slots) -> int:
    """Count the users who are in any of the `partners`. It marks those with an overlap of -1."""
    for other in partners:
        if other >= 0:
            overlaps[other] = -1
    shared = 0
    for user in range(len(near)):
        for other in links[near[user, 0] : near[user, 1]]:
            if overlaps[other] < 0:
                shared += 1
                break
    return shared
