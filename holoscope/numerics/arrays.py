"""Names for the array types that the detector passes around."""

from __future__ import annotations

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
