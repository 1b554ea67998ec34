"""The leading singular vectors of a matrix M that is known only by its products M Mᵀ X.

Subspace iteration takes a fixed, small number of block products. That bounds the time of a run and
the round trips to a cluster, and seeds need no more precision than it gives.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from holoscope.numerics.arrays import Floats, Keys
from holoscope.numerics.kernels import kernel

VECTORS = 10
"""How many singular vectors become seeds, as in the paper."""

BLOCK = 16
"""The spare vectors speed up the convergence of the wanted ones."""

PRODUCTS = 10


def leading_vectors(product: Callable[[Floats], Floats], keys: Keys) -> Floats:
    """Return up to VECTORS columns, strongest first, each with its largest entry positive.

    The iteration starts from the bits of the rows' keys, so it is the same in every run.
    """
    image = np.empty((len(keys), BLOCK))
    for column in range(BLOCK):
        image[:, column] = ((keys >> np.uint64(4 * column)) & np.uint64(15)) - 7.5
    for _ in range(PRODUCTS):
        basis = _orthonormal(image)
        if basis.shape[1] == 0:
            return basis
        image = product(basis)
    strengths, rotation = np.linalg.eigh(_inner(basis, image))
    strongest = np.flatnonzero(strengths > 0)[::-1][:VECTORS]
    vectors = _rotated(basis, rotation[:, strongest])
    signed: Floats = vectors * np.where(vectors.max(axis=0) >= -vectors.min(axis=0), 1, -1)
    return signed


def _orthonormal(columns: Floats) -> Floats:
    """Return a basis of the columns' span. Unlike QR, this needs only two passes over the rows."""
    squares, rotation = np.linalg.eigh(_inner(columns, columns))
    independent = squares > 1e-12 * squares[-1]
    return _rotated(columns, rotation[:, independent] / np.sqrt(squares[independent]))


# BLAS would do these two, but its sums depend on its threads, which also spin on a busy machine.


def _inner(left: Floats, right: Floats) -> Floats:
    products = np.zeros((left.shape[1], right.shape[1]))
    _add_outer_products(left, right, products)
    return products


def _rotated(columns: Floats, rotation: Floats) -> Floats:
    rotated = np.zeros((len(columns), rotation.shape[1]))
    _add_product(columns, np.ascontiguousarray(rotation), rotated)
    return rotated


@kernel
def _add_outer_products(left: Floats, right: Floats, sums: Floats) -> None:
    for row in range(len(left)):
        for one in range(left.shape[1]):
            value = left[row, one]
            for other in range(right.shape[1]):
                sums[one, other] += value * right[row, other]


@kernel
def _add_product(left: Floats, right: Floats, sums: Floats) -> None:
    for row in range(len(left)):
        for inner in range(left.shape[1]):
            value = left[row, inner]
            for column in range(right.shape[1]):
                sums[row, column] += value * right[inner, column]
