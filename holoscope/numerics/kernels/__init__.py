"""Hot loops, compiled by numba once for each machine and then run without it.

Importing numba and reading its cache takes longer than a detection on a million events. So a
kernel's machine code is stored on its own, and a later run only links it, with llvmlite.

    calls.py       the decorator, and the call
    arguments.py   how Python values reach the machine code
    compiler.py    from a function to an object file
    intrinsics.py  instructions that numba lacks
    store.py       where object files are kept between runs
    linker.py      from an object file to something that can be called
"""

from holoscope.numerics.kernels.arguments import LANES
from holoscope.numerics.kernels.calls import AHEAD, add_row, kernel, move_rows, on_compile, prefetch

__all__ = ["AHEAD", "LANES", "add_row", "kernel", "move_rows", "on_compile", "prefetch"]
