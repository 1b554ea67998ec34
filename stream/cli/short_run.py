"""Takes about a fifth off the time of a command that runs one detection and exits."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

__all__ = ["short_run"]

_BLAS = "scipy.linalg"


@contextmanager
def short_run(*, needs_scipy: bool) -> Iterator[None]:
    """Go without the cycle collector and, unless the run `needs_scipy`, without SciPy's BLAS.

    Importing numba makes many objects and little garbage, and the collector would walk them again
    and again, and once more at exit. numba also imports SciPy if it is installed, for a BLAS that
    no kernel uses.
    """
    hide_blas = not needs_scipy and _BLAS not in sys.modules
    if hide_blas:
        sys.modules[_BLAS] = None  # type: ignore[assignment]
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        if hide_blas:
            del sys.modules[_BLAS]
