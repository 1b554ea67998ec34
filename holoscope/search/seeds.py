"""Where to start shaving in a surge graph: singular vectors, and surges that share their users.

The first kind finds large thin rings, in which no two surges overlap visibly. The second finds
small dense ones, however many larger groups there are.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from holoscope.numerics.arrays import Flags, Floats, Ints
from holoscope.numerics.kernels import AHEAD, kernel, prefetch
from holoscope.numerics.keys import ODD, repeated
from holoscope.numerics.ragged import Ragged, offsets_of
from holoscope.numerics.svd import leading_vectors
from holoscope.search.refinement import likelihood_ratio
from holoscope.search.sample import Sample
from holoscope.surges.graph import SurgeGraph
from holoscope.surges.ratios import LEAST_SIZE, PROMISING, at_launch, involvement

SIZE_PRIOR = 200.0
"""Added to each surge's size when it is scaled, or any few small surges would make a top vector."""

BLUNT_WEIGHT = 0.25
"""The weight of a surge that is no burst. The log of its burst ratio is added to this."""

PARTNERS = 8
"""A seed is made of a surge and this many of those that overlap it most improbably."""

NEIGHBOURS = 32
"""A user links a surge with this many of its earlier and later ones, so that the cost is linear."""


class Seed(NamedTuple):
    """Users to shave, and the surges that brought them together."""

    users: Ints
    surges: Ints


def spectral_seeds(graph: SurgeGraph, sample: Sample, free: Flags) -> list[Seed]:
    """Return the users above 1 / sqrt(|U|) in each leading left singular vector.

    Rows are scaled by the user's activity and columns by the surge's size, so that a vector is
    strong if its users do little else, not if they or their surges are large. Only `free` surges
    count, and sharp ones count more, as drops do in the paper.
    """
    links = np.diff(sample.by_user.offsets)
    users = np.flatnonzero(links > 1)
    rows = Ragged(offsets_of(links[users]), sample.by_user.entries[np.repeat(links > 1, links)])
    row_weights = 1 / (graph.activity[users] + 1.0)
    weights = free * (BLUNT_WEIGHT + np.log(graph.surges.bursts))
    scales = np.sqrt(weights / (sample.rates * (graph.surges.sizes + SIZE_PRIOR)))[:, None]
    vectors = leading_vectors(
        lambda block: scales * _shared_users(rows, row_weights, scales * block),
        # An odd factor spreads a position over all bits, so two surges of one object start apart.
        graph.surges.objects + np.arange(len(scales), dtype=np.uint64) * ODD,
    )
    left = np.zeros((len(users), vectors.shape[1]))
    _project(rows, np.sqrt(row_weights), scales * vectors, left)
    return [
        Seed(users[_above_average(one)], _above_average(other))
        for one, other in zip(left.T, vectors.T, strict=True)
    ]


def _above_average(vector: Floats) -> Ints:
    return np.flatnonzero(vector >= (1 - 1e-6) * math.sqrt(np.mean(vector**2)))


def _shared_users(by_user: Ragged, weights: Floats, block: Floats) -> Floats:
    """Multiply `block` by the matrix of the weighted users that two different surges share."""
    image = np.zeros(block.shape)
    _multiply(by_user, weights, np.ascontiguousarray(block), np.empty(block.shape[1]), image)
    return image


def overlap_seeds(graph: SurgeGraph, sample: Sample, tried: Flags) -> Iterator[Seed]:
    """Yield the users that a surge and its partners share, for the most promising surges first.

    A surge is passed over if it is `tried` when its turn comes, here or by the caller.
    """
    sizes = graph.surges.sizes
    count = len(sizes)
    best = _Partners(
        np.full((count, PARTNERS), -1),
        np.full((count, PARTNERS), math.log(count) / 2),
        np.zeros(count, np.int64),
    )
    scratch = sample.by_user.offsets.copy(), np.zeros(count, np.int64), np.empty(count, np.int64)
    traffic_shares = (graph.activity - 1) / graph.visits
    _find_partners(sample, traffic_shares, sizes, scratch, best)
    shared = np.minimum(best.shared / sample.rates, sizes)
    bursts = at_launch(graph.surges.bursts, graph.surges.launches, 1.0)
    promise = involvement(shared, sizes) * bursts * (shared > 0)
    for surge in np.argsort(-promise, kind="stable")[: np.count_nonzero(promise > PROMISING)]:
        if not tried[surge]:
            group = np.append(best.surges[surge, best.surges[surge] >= 0], surge)
            tried[group] = True
            yield Seed(repeated(sample.by_surge.rows(group)[1]).astype(np.int64), group)


class _Partners(NamedTuple):
    """For each surge: its partners, best first; their likelihood ratios; its users in any one."""

    surges: Ints
    ratios: Floats
    shared: Ints


@kernel
def _project(by_user: Ragged, weights: Floats, block: Floats, left: Floats) -> None:
    for user in range(len(weights)):
        for link in range(by_user.offsets[user], by_user.offsets[user + 1]):
            for vector in range(block.shape[1]):
                left[user, vector] += weights[user] * block[by_user.entries[link], vector]


@kernel
def _multiply(by_user: Ragged, weights: Floats, block: Floats, sums: Floats, image: Floats) -> None:
    last = len(by_user.entries) - 1
    for user in range(len(weights)):
        for vector in range(len(sums)):
            sums[vector] = 0.0
        for link in range(by_user.offsets[user], by_user.offsets[user + 1]):
            surge, soon = by_user.entries[link], by_user.entries[min(link + AHEAD, last)]
            prefetch(block, soon)
            prefetch(image, soon)
            for vector in range(len(sums)):
                sums[vector] += block[surge, vector]
        for link in range(by_user.offsets[user], by_user.offsets[user + 1]):
            surge = by_user.entries[link]
            for vector in range(len(sums)):
                image[surge, vector] += weights[user] * (sums[vector] - block[surge, vector])


@kernel
def _links_near(by_user: Ragged, user: int, link: int) -> range:
    first, stop = by_user.offsets[user], by_user.offsets[user + 1]
    return range(max(first, link - NEIGHBOURS), min(stop, link + NEIGHBOURS + 1))


@kernel
def _find_partners(
    sample: Sample,
    traffic_shares: Floats,
    sizes: Ints,
    scratch: tuple[Ints, Ints, Ints],
    best: _Partners,
) -> None:
    by_surge, by_user = sample.by_surge, sample.by_user
    cursors, overlaps, reached = scratch
    for surge in range(len(sizes)):
        count, chance = 0, 0.0
        for entry in range(by_surge.offsets[surge], by_surge.offsets[surge + 1]):
            if entry + AHEAD < len(by_surge.entries):
                soon = by_surge.entries[entry + AHEAD]
                prefetch(cursors, soon)
                prefetch(by_user.offsets, soon)
                prefetch(traffic_shares, soon)
                prefetch(by_user.entries, cursors[by_surge.entries[entry + AHEAD // 2]])
            user = by_surge.entries[entry]
            chance += traffic_shares[user]
            for link in _links_near(by_user, user, cursors[user]):
                other = by_user.entries[link]
                if overlaps[other] == 0:
                    reached[count] = other
                    count += 1
                overlaps[other] += 1
        for index in range(count):
            other = reached[index]
            overlap, overlaps[other] = overlaps[other], 0
            if overlap < 2 or other == surge or sizes[other] * LEAST_SIZE > sizes[surge]:
                continue
            kept = min(1.0, sample.rates[other] / sample.rates[surge])
            ratio = likelihood_ratio(float(overlap), float(sizes[other]), chance * kept)
            place = PARTNERS
            while place > 0 and best.ratios[surge, place - 1] < ratio:
                if place < PARTNERS:
                    best.ratios[surge, place] = best.ratios[surge, place - 1]
                    best.surges[surge, place] = best.surges[surge, place - 1]
                place -= 1
            if place < PARTNERS:
                best.ratios[surge, place], best.surges[surge, place] = ratio, other

        for place in range(PARTNERS):
            if best.surges[surge, place] >= 0:
                overlaps[best.surges[surge, place]] = 1
        for entry in range(by_surge.offsets[surge], by_surge.offsets[surge + 1]):
            user = by_surge.entries[entry]
            if best.surges[surge, 0] >= 0:
                for link in _links_near(by_user, user, cursors[user]):
                    if overlaps[by_user.entries[link]]:
                        best.shared[surge] += 1
                        break
            cursors[user] += 1  # a user's surges are in order, so this is its link to the next
        for place in range(PARTNERS):
            overlaps[best.surges[surge, place]] = 0
