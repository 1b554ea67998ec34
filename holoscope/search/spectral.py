"""Seeds from singular vectors. They find thin rings, in which no two surges overlap visibly."""

from __future__ import annotations

import numpy as np

from holoscope.numerics.arrays import Flags, Floats, Ints, Singles
from holoscope.numerics.kernels import AHEAD, LANES, add_row, kernel, prefetch
from holoscope.numerics.keys import ODD
from holoscope.numerics.ragged import Ragged
from holoscope.numerics.svd import leading_vectors
from holoscope.search.sample import Sample, Seed
from holoscope.surges.graph import SurgeGraph

SIZE_PRIOR = 200.0
"""Added to each surge's size when it is scaled, or any few small surges would make a top vector."""

BLUNT_WEIGHT = 0.25
"""The weight of a surge that is no burst. The log of its burst ratio is added to this."""

ROUNDING = 1e-4
"""The users of a uniform block sit on the threshold of a seed. This share of it keeps them in."""


def spectral_seeds(graph: SurgeGraph, sample: Sample, free: Flags) -> list[Seed]:
    """Return the users above 1 / sqrt(|U|) in each leading left singular vector.

    Rows are scaled by the user's activity and columns by the surge's size, so that a vector is
    strong if its users do little else, not if they or their surges are large. Only `free` surges
    count, and sharp ones count more, as drops do in the paper.
    """
    users = np.flatnonzero(np.diff(sample.by_user.offsets) > 1)
    weights = free * (BLUNT_WEIGHT + np.log(graph.surges.bursts))
    matrix = Matrix(
        sample.by_user.selected(users),
        1 / (graph.activity[users] + 1.0),
        np.sqrt(weights / (sample.rates * (graph.surges.sizes + SIZE_PRIOR))),
    )
    # An odd factor spreads a position over all bits, so two surges of one object start apart.
    keys = graph.surges.objects + np.arange(len(weights), dtype=np.uint64) * ODD
    vectors = leading_vectors(matrix.shared_users_times, keys)
    return [
        Seed(users[_above_average(left)], _above_average(right))
        for left, right in zip(matrix.left_vectors(vectors), vectors.T.copy(), strict=True)
    ]


def _above_average(vector: Floats | Singles) -> Ints:
    return np.flatnonzero(vector >= (1 - ROUNDING) * np.sqrt(np.mean(vector**2)))


class Matrix:
    """M[u, j] is `sqrt(weights[u]) * scales[j]` where user u was in surge j, and zero elsewhere.

    Its products wait for memory, not for arithmetic. So they are in single precision, in which a
    surge's LANES numbers are one line of the processor's cache.
    """

    def __init__(self, by_user: Ragged, weights: Floats, scales: Floats) -> None:
        self._by_user, self._weights, self._scales = by_user, weights, scales
        self._diagonal = np.zeros(len(scales))
        _sum_weights(by_user, weights, self._diagonal)
        self._lines, self._sums = _aligned(2 * len(scales)), _aligned(1)
        """Line 2j is what surge j gives to a product, and line 2j + 1 what it receives."""

    def shared_users_times(self, block: Floats) -> Floats:
        """Return MᵀM without its diagonal, times `block`. Both have the shape (surges, LANES)."""
        _load(block, self._scales, self._diagonal, self._lines)
        _multiply(self._by_user, self._weights, self._lines, self._sums)
        image = np.empty(block.shape)
        _unload(self._lines, self._scales, image)
        return image

    def left_vectors(self, vectors: Floats) -> Singles:
        """Return M times some columns, as rows. Shape (columns, users)."""
        _load(np.ascontiguousarray(vectors), self._scales, self._diagonal, self._lines)
        left = np.empty((vectors.shape[1], len(self._weights)), np.float32)
        _project(self._by_user, self._weights, self._lines, self._sums, left)
        return left


def _aligned(rows: int) -> Singles:
    """Return zeros whose rows begin where the lines of the cache do. Shape (rows, LANES)."""
    room = np.zeros((rows + 2) * LANES, np.float32)
    start = -room.ctypes.data % (2 * LANES * room.itemsize) // room.itemsize
    return room[start : start + rows * LANES].reshape(rows, LANES)


@kernel
def _sum_weights(by_user: Ragged, weights: Floats, sums: Floats) -> None:
    for user in range(len(weights)):
        for surge in by_user.entries[by_user.offsets[user] : by_user.offsets[user + 1]]:
            sums[surge] += weights[user]


@kernel
def _load(block: Floats, scales: Floats, diagonal: Floats, lines: Singles) -> None:
    """A surge begins with minus what it is going to receive from itself."""
    for surge in range(len(scales)):
        for lane in range(block.shape[1]):
            given = lines[2 * surge, lane] = scales[surge] * block[surge, lane]
            lines[2 * surge + 1, lane] = -diagonal[surge] * given


@kernel
def _unload(lines: Singles, scales: Floats, image: Floats) -> None:
    for surge in range(len(scales)):
        for lane in range(LANES):
            image[surge, lane] = scales[surge] * lines[2 * surge + 1, lane]


@kernel
def _gather(by_user: Ragged, user: int, lines: Singles, sums: Singles) -> None:
    """Set `sums` to what the surges of one user give."""
    last = len(by_user.entries) - 1
    for lane in range(LANES):
        sums[0, lane] = 0.0
    for link in range(by_user.offsets[user], by_user.offsets[user + 1]):
        soon = 2 * by_user.entries[min(link + 2 * AHEAD, last)]
        prefetch(lines, soon)
        prefetch(lines, soon + 1)
        add_row(sums, 0, lines, 2 * by_user.entries[link], 1.0)


@kernel
def _multiply(by_user: Ragged, weights: Floats, lines: Singles, sums: Singles) -> None:
    for user in range(len(weights)):
        _gather(by_user, user, lines, sums)
        weight = weights[user]
        for surge in by_user.entries[by_user.offsets[user] : by_user.offsets[user + 1]]:
            add_row(lines, 2 * surge + 1, sums, 0, weight)


@kernel
def _project(
    by_user: Ragged, weights: Floats, lines: Singles, sums: Singles, left: Singles
) -> None:
    for user in range(len(weights)):
        _gather(by_user, user, lines, sums)
        for vector in range(len(left)):
            left[vector, user] = np.sqrt(weights[user]) * sums[0, vector]
