"""Seeds from singular vectors. They find thin rings, in which no two surges overlap visibly."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from holoscope.numerics.arrays import Flags, Floats, Ints, Singles, Slots
from holoscope.numerics.keys import scrambled
from holoscope.numerics.ragged import offsets_of
from holoscope.numerics.svd import Columns, leading_vectors, row_chunks
from holoscope.numerics.threads import MAX_THREADS, even_slices, in_parallel, sum_in_parallel
from holoscope.search.sample import Sample, Seed
from holoscope.surges.graph import SurgeGraph
from holoscope.surges.links import Band
from holoscope.window.exchanges import summed
from holoscope.window.shards import Sharded

SIZE_PRIOR = 200.0
"""Added to each surge's size when it is scaled, or any few small surges would make a top vector."""

BLUNT_WEIGHT = 0.25
"""The weight of a surge that is no burst. The log of its burst ratio is added to this."""

PIECE_ENTRIES = 2_000_000
"""A band with more entries is multiplied in pieces, a few at a time. That uses several threads, and
bounds the memory of what each user adds."""

MESSAGE_ENTRIES = 3_000_000
"""On a cluster, vectors travel a few at a time, with up to this many entries together. A process
holds several copies of a message."""

LARGEST_SUM = 2.0**30
"""Sums over users are of 32-bit integers, scaled to stay below this. Unlike sums of floats, they
are the same in any order, so neither the bands nor their pieces leave a trace."""

ROUNDING = 1e-4
"""The users of a uniform block sit on the threshold of a seed. This share of it keeps them in."""


class _Piece(NamedTuple):
    """The rows of some users who have two links or more. For A and W, see `spectral_seeds`.

    Attributes:
        weights: 1 / (activity + 1) for each user: the diagonal of W.
        weighted: The rows of W A.
        transposed: The columns of Aᵀ, as integers.
    """

    users: Slots
    weights: Singles
    weighted: csr_array
    transposed: csc_array


def spectral_seeds(graph: SurgeGraph, sample: Sample, free: Flags) -> list[Seed]:
    """Return the users above 1 / sqrt(|U|) in each leading left singular vector of M = W^½ A S.

    A has a 1 for each link of the sample, in a row for each user and a column for each surge.
    W scales the rows by the user's activity and S the columns by the surge's size, so that a vector
    is strong if its users do little else, not if they or their surges are large. Only `free` surges
    count, and sharp ones count more, as drops do in the paper.
    """
    weights = free * (BLUNT_WEIGHT + np.log(graph.surges.bursts))
    sampled_sizes = sample.rates * (graph.surges.sizes + SIZE_PRIOR)
    scales = np.sqrt(weights / sampled_sizes).astype(np.float32)
    matrix = sample.links.bands.derived(_pieces)
    overlaps = _Overlaps(matrix, scales, int(sample.counts.max(initial=0)))
    vectors = leading_vectors(overlaps.times, scrambled(np.arange(len(scales))))
    users = np.concatenate(matrix.ask(_users))

    def seed(right: Floats) -> Seed:
        left = np.concatenate(matrix.ask(_left, right.astype(np.float32) * scales))
        return Seed(users[_above_average(left)].astype(np.int64), _above_average(right))

    return in_parallel(seed, vectors.T, int(sample.counts.sum()))


class _Overlaps:
    """MᵀM without its diagonal: the scaled users that two different surges share.

    Its product with a block X is S (AᵀWA (S X) - D (S X)), where D is the diagonal of AᵀWA. The
    shards multiply by AᵀWA. That waits for memory, so numbers of 32 bits make it faster.
    """

    def __init__(self, matrix: Sharded[list[_Piece]], scales: Singles, most_links: int) -> None:
        self._matrix, self._scales = matrix, scales[:, None]
        # A surge's sum has a term for each of its users. No user has more links than visits, so a
        # term is below the largest entry of S X, and that is scaled to `_largest_term`.
        self._largest_term = LARGEST_SUM / max(most_links, 1)
        sums = summed(matrix, _diagonal, self._largest_term)
        self._diagonal = (sums * scales / self._largest_term).astype(np.float32)[:, None]

    def times(self, block: Columns) -> Columns:
        """Return the product with `block`. Both have the shape (surges, vectors)."""
        image = block * self._scales  # S X, which the product overwrites a few columns at a time
        unit = self._largest_term / max(float(image.max()), -float(image.min()), 1e-20)
        most_entries = block.size if self._matrix.is_whole_here else MESSAGE_ENTRIES
        step = max(most_entries // len(block), 1)
        for first in range(0, block.shape[1], step):
            own = image[:, first : first + step]
            own *= unit
            sums = summed(self._matrix, _product, np.ascontiguousarray(own, np.float32))
            for rows in row_chunks(len(own)):
                whole = sums[rows].astype(np.float32) * self._scales[rows]
                own[rows] = (whole - own[rows] * self._diagonal[rows]) / unit
        return image


def _pieces(band: Band) -> list[_Piece]:
    lengths = np.diff(band.by_user.offsets)
    users = np.flatnonzero(lengths > 1)

    def piece(rows: Ints) -> _Piece:
        offsets, surges = band.by_user.selected(rows)
        weights = (1 / (band.activity[rows] + 1)).astype(np.float32)
        places = surges, offsets.astype(np.int32)
        shape = len(rows), len(band.by_surge.offsets) - 1
        weighted = csr_array((weights.repeat(lengths[rows]), *places), shape=shape)
        transposed = csc_array((np.ones_like(surges), *places), shape=shape[::-1])
        return _Piece((rows + band.first).astype(np.int32), weights, weighted, transposed)

    offsets = offsets_of(lengths[users])
    size = int(offsets[-1])
    # The number of pieces is a power of two, which the usual numbers of threads share evenly.
    cuts = even_slices(offsets, min(2 ** (size // PIECE_ENTRIES).bit_length(), MAX_THREADS))
    return in_parallel(piece, [users[rows] for rows in cuts], size)


def _over_users(pieces: list[_Piece], terms: Callable[[_Piece], Singles]) -> Slots:
    """Return Aᵀ times the users' `terms`, which are cut to integers."""
    size = sum(piece.weighted.nnz for piece in pieces)
    return sum_in_parallel(lambda p: p.transposed @ terms(p).astype(np.int32), pieces, size)


def _diagonal(pieces: list[_Piece], factor: float) -> Slots:
    """Return a band's part of the diagonal of AᵀWA, times `factor`."""
    return _over_users(pieces, lambda piece: piece.weights * np.float32(factor))


def _product(pieces: list[_Piece], factors: Singles) -> Slots:
    """Return a band's part of AᵀWA times `factors`."""
    return _over_users(pieces, lambda piece: piece.weighted @ factors)


def _users(pieces: list[_Piece]) -> Slots:
    return np.concatenate([piece.users for piece in pieces])


def _left(pieces: list[_Piece], scaled_right: Singles) -> Singles:
    """Return a band's part of W^½ A times `scaled_right`. W^½ A is W A over W^½."""
    return np.concatenate([p.weighted @ scaled_right / np.sqrt(p.weights) for p in pieces])


def _above_average(vector: Floats | Singles) -> Ints:
    return np.flatnonzero(vector >= (1 - ROUNDING) * np.sqrt(np.mean(vector**2)))
