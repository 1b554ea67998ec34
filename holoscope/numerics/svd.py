"""The leading singular vectors of a matrix M that is known only by its products M Mᵀ X.

Subspace iteration takes a fixed, small number of block products. That bounds the time of a run and
the round trips to a cluster, and seeds need no more precision than it gives.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from holoscope.numerics.arrays import Floats, Keys
from holoscope.numerics.kernels import LANES, add_row, kernel

VECTORS = 10
"""How many singular vectors become seeds, as in the paper.

The iteration carries LANES of them. The spare ones speed up the convergence of the others.
"""

PRODUCTS = 10


def leading_vectors(product: Callable[[Floats], Floats], keys: Keys) -> Floats:
    """Return up to VECTORS columns, strongest first, each with its largest entry positive.

    `product` takes and returns LANES columns. The iteration starts from the bits of the rows' keys,
    so it is the same in every run.
    """
    image = np.empty((len(keys), LANES))
    for column in range(LANES):
        image[:, column] = ((keys >> np.uint64(4 * column)) & np.uint64(15)) - 7.5
    for _ in range(PRODUCTS):
        basis, rank = _orthonormal(image)
        if rank == 0:
            return basis[:, :0]
        image = np.ascontiguousarray(product(basis))
    strengths, rotation = np.linalg.eigh(_inner(basis, image)[:rank, :rank])
    strongest = np.flatnonzero(strengths > 0)[::-1][:VECTORS]
    vectors = _rotated(basis, rotation[:, strongest])[:, : len(strongest)]
    signed: Floats = vectors * np.where(vectors.max(axis=0) >= -vectors.min(axis=0), 1, -1)
    return signed


def _orthonormal(columns: Floats) -> tuple[Floats, int]:
    """Return a basis of the columns' span, filled up with zeros, and its size.

    Unlike QR, this needs only two passes over the rows.
    """
    squares, rotation = np.linalg.eigh(_inner(columns, columns))
    independent = squares > 1e-12 * squares[-1]
    basis = _rotated(columns, rotation[:, independent] / np.sqrt(squares[independent]))
    return basis, int(np.count_nonzero(independent))


# BLAS would do these two, but its sums depend on its threads, which also spin on a busy machine.


def _inner(left: Floats, right: Floats) -> Floats:
    products = np.zeros((LANES, LANES))
    _add_outer_products(left, right, products)
    return products


def _rotated(columns: Floats, rotation: Floats) -> Floats:
    rotated, square = np.zeros(columns.shape), np.zeros((LANES, LANES))
    square[: rotation.shape[0], : rotation.shape[1]] = rotation
    _add_product(columns, square, rotated)
    return rotated


@kernel
def _add_outer_products(left: Floats, right: Floats, sums: Floats) -> None:
    for row in range(len(left)):
        for column in range(LANES):
            add_row(sums, column, right, row, left[row, column])


@kernel
def _add_product(left: Floats, right: Floats, sums: Floats) -> None:
    for row in range(len(left)):
        for inner in range(LANES):
            add_row(sums, row, right, inner, left[row, inner])
