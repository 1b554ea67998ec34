"""Hands freed memory back to the system, which the allocators otherwise keep for later."""

import ctypes

import pyarrow as pa

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)  # Only glibc has it.


def release_unused() -> None:
    """Without this, the process would stay as large as it was at its last peak."""
    pa.default_memory_pool().release_unused()
    if _trim is not None:
        _trim(0)
