"""The leading singular vectors of a matrix M that is known only by its products M Mᵀ X.

Subspace iteration takes a fixed, small number of block products. That bounds the time of a run and
the round trips to a cluster, and seeds need no more precision than it gives.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from holoscope.numerics.arrays import Floats, Keys

VECTORS = 10
"""How many singular vectors become seeds, as in the paper."""

BLOCK = 16
"""The iteration carries this many vectors. The spare ones make the others converge sooner."""

PRODUCTS = 10

CHUNK_ROWS = 4_096
"""This many rows of a block stay in a processor's cache."""

Columns = NDArray[np.floating[Any]]
"""A block, of shape (rows, up to BLOCK). It may be held in 32 bits, but is worked on in 64."""

_BLAS = ThreadpoolController()


def leading_vectors(product: Callable[[Columns], Columns], keys: Keys) -> Floats:
    """Return up to VECTORS columns, strongest first, each with its largest entry positive.

    `product` takes a block and returns a new one. The iteration starts from the bits of the rows'
    keys, so it is the same in every run.
    """
    # BLAS's sums depend on its threads, which also ignore a CPU quota and spin on a busy machine.
    with _BLAS.limit(limits=1, user_api="blas"):
        return _iterated(product, keys)


def _iterated(product: Callable[[Columns], Columns], keys: Keys) -> Floats:
    octets = np.ascontiguousarray(keys, "<u8").view(np.uint8).reshape(-1, 8, 1)
    image = (octets >> np.array([0, 4], np.uint8) & 15).reshape(-1, BLOCK) - np.float32(7.5)
    for _ in range(PRODUCTS):
        basis = _orthonormal(image)
        if basis.shape[1] == 0:
            return np.empty(basis.shape)
        image = product(basis)
    strengths, rotation = np.linalg.eigh(_inner_products(basis, image))
    del image
    strongest = rotation[:, np.flatnonzero(strengths > 0)[::-1][:VECTORS]]
    vectors = np.empty((len(basis), strongest.shape[1]))
    _multiply(basis, strongest, vectors)
    vectors *= np.where(vectors.max(axis=0) >= -vectors.min(axis=0), 1, -1)
    return vectors


def _orthonormal(columns: Columns) -> Columns:
    """Overwrite the columns with a basis of their span. Unlike QR, this reads them only twice."""
    squares, rotation = np.linalg.eigh(_inner_products(columns, columns))
    independent = squares > 1e-12 * squares[-1]
    change = rotation[:, independent] / np.sqrt(squares[independent])
    basis = columns[:, : change.shape[1]]
    _multiply(columns, change, basis)
    return basis


def _inner_products(left: Columns, right: Columns) -> Floats:
    """Return leftᵀ right."""
    total = np.zeros((left.shape[1], right.shape[1]))
    for rows in row_chunks(len(left)):
        wide = left[rows].astype(np.float64, copy=False)
        total += wide.T @ (wide if right is left else right[rows])
    return total


def _multiply(columns: Columns, matrix: Floats, out: Columns) -> None:
    for rows in row_chunks(len(columns)):
        out[rows] = columns[rows] @ matrix


def row_chunks(rows: int) -> Iterator[slice]:
    """Cut a block into chunks. Arithmetic on them needs no copy of the whole block."""
    return (slice(first, first + CHUNK_ROWS) for first in range(0, rows, CHUNK_ROWS))
