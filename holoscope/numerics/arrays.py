"""Names for the array types that the detector passes around."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Keys = NDArray[np.uint64]
Records = NDArray[np.void]
Singles = NDArray[np.float32]
Slots = NDArray[np.int32]


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Return a view that cannot be written.

    numba compiles a kernel once for such arrays and once for the others. Input may be either.
    """
    view = array.view()
    view.flags.writeable = False
    return view
