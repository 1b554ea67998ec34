"""Makes an object file callable in this process."""

from __future__ import annotations

import ctypes
import functools
import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import binding as llvm

Entry = Callable[[bytes, Any], bool]
"""Takes the words of the arguments, and room for those of the results. False is a failure."""

# numba's calling convention: where to put a result and an exception, and then the arguments.
_NATIVE = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 4)
_RETURNED = (0, -2)


class Code(NamedTuple):
    """A compiled kernel.

    Attributes:
        results: The `struct` format of what it returns.
        needs: The functions that it calls and does not hold, such as `log1p`.
    """

    results: str
    needs: list[str]
    object_file: bytes


def linked(code: Code, symbol: str) -> Entry:
    """Return the function that `code` holds under the name `symbol`. It is never unloaded."""
    engine = _engine()
    if not all(map(llvm.address_of_symbol, code.needs)):
        # What the C library lacks on this platform, numba provides as it compiles anything.
        importlib.import_module("numba").njit(lambda: 0)()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    native, unread = _NATIVE(engine.get_function_address(symbol)), ctypes.create_string_buffer(8)
    return lambda arguments, results: native(unread, unread, arguments, results) in _RETURNED


def host_processor() -> tuple[str, str]:
    """Return this processor's model and its features, as LLVM names them."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every platform.
        features = ""
    return llvm.get_host_cpu_name(), features


@functools.cache
def _engine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine()
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
