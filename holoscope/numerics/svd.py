"""The leading singular vectors of a matrix M that is known only by its products M Mᵀ X.

Subspace iteration takes a fixed, small number of block products. That bounds the time of a run and
the round trips to a cluster, and seeds need no more precision than it gives.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from threadpoolctl import ThreadpoolController

from holoscope.numerics.arrays import Floats, Keys

VECTORS = 10
"""How many singular vectors become seeds, as in the paper."""

BLOCK = 16
"""The iteration carries this many vectors. The spare ones make the others converge sooner."""

PRODUCTS = 10

_BLAS = ThreadpoolController()


def leading_vectors(product: Callable[[Floats], Floats], keys: Keys) -> Floats:
    """Return up to VECTORS columns, strongest first, each with its largest entry positive.

    `product` takes and returns up to BLOCK columns. The iteration starts from the bits of the rows'
    keys, so it is the same in every run.
    """
    # BLAS's sums depend on its threads, which also ignore a CPU quota and spin on a busy machine.
    with _BLAS.limit(limits=1, user_api="blas"):
        return _iterated(product, keys)


def _iterated(product: Callable[[Floats], Floats], keys: Keys) -> Floats:
    shifts = np.arange(0, 4 * BLOCK, 4, dtype=np.uint64)
    image = ((keys[:, None] >> shifts) & np.uint64(15)) - 7.5
    for _ in range(PRODUCTS):
        basis = _orthonormal(image)
        if basis.shape[1] == 0:
            return basis
        image = product(basis)
    strengths, rotation = np.linalg.eigh(basis.T @ image)
    vectors = basis @ rotation[:, np.flatnonzero(strengths > 0)[::-1][:VECTORS]]
    signed: Floats = vectors * np.where(vectors.max(axis=0) >= -vectors.min(axis=0), 1, -1)
    return signed


def _orthonormal(columns: Floats) -> Floats:
    """Return a basis of the columns' span. Unlike QR, this needs only two passes over the rows."""
    squares, rotation = np.linalg.eigh(columns.T @ columns)
    independent = squares > 1e-12 * squares[-1]
    basis: Floats = columns @ (rotation[:, independent] / np.sqrt(squares[independent]))
    return basis
