"""Lets a kernel ask for memory before it needs it.

A table with a row for each user is larger than the processor's cache, and each row that a loop
waits for costs as much as a hundred additions.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

AHEAD = 16
"""A loop asks for the row that it will need this many steps later."""


def _prefetch(_: Any, array: Any, row: Any) -> tuple[Any, Any]:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        index = context.cast(builder, arguments[1], row, types.intp)
        offset = builder.mul(index, builder.extract_value(view.strides, 0))
        address = cgutils.pointer_add(builder, view.data, offset, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        read, keep_close, data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(hint, [address, read, keep_close, data])
        return context.get_dummy_value()

    return types.void(array, row), emit


prefetch = cast(Callable[[NDArray[Any], Any], None], intrinsic(_prefetch))
"""`prefetch(array, row)` starts to load that row. It changes no result, and any row is safe."""
