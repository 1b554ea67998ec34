"""The few instructions that numba has no words for. `calls.py` says what each does."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from holoscope.numerics.kernels.arguments import LANES


def prefetch(_: Any, array: Any, row: Any) -> tuple[Any, Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _row_address(context, builder, signature.args, values, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        read, keep_close, data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(hint, [address, read, keep_close, data])
        return context.get_dummy_value()

    return types.void(array, row), emit


def add_row(_: Any, sums: Any, to: Any, terms: Any, row: Any, factor: Any) -> tuple[Any, Any]:
    _check_alike(sums, terms)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.VectorType(context.get_data_type(sums.dtype), LANES)
        target, source = (
            _row_address(context, builder, signature.args[at:], values[at:], vector.as_pointer())
            for at in (0, 2)
        )
        factors, number = vector(ir.Undefined), context.cast(builder, values[4], factor, sums.dtype)
        for lane in range(LANES):
            factors = builder.insert_element(factors, number, cgutils.int32_t(lane))
        scaled = builder.fmul(factors, builder.load(source, align=1))
        builder.store(builder.fadd(builder.load(target, align=1), scaled), target, align=1)
        return context.get_dummy_value()

    return types.void(sums, to, terms, row, factor), emit


def move_rows(_: Any, target: Any, to: Any, source: Any, first: Any, count: Any) -> tuple[Any, Any]:
    _check_alike(target, source)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = (
            _row_address(context, builder, signature.args[at:], values[at:], cgutils.voidptr_t)
            for at in (0, 2)
        )
        size = context.get_abi_sizeof(context.get_data_type(target.dtype))
        rows = context.cast(builder, values[4], count, types.intp)
        cgutils.raw_memmove(builder, *addresses, rows, size)
        return context.get_dummy_value()

    return types.void(target, to, source, first, count), emit


def _check_alike(one: Any, other: Any) -> None:
    if one.dtype != other.dtype or (one.layout, other.layout) != ("C", "C"):
        raise TypeError(f"{one} and {other} must be contiguous, and of one type")


def _row_address(context: Any, builder: Any, kinds: Any, values: Any, pointer: Any) -> Any:
    """Return the address of a row. The first two arguments are its array and its number."""
    view = context.make_array(kinds[0])(context, builder, values[0])
    index = context.cast(builder, values[1], kinds[1], types.intp)
    offset = builder.mul(index, builder.extract_value(view.strides, 0))
    return cgutils.pointer_add(builder, view.data, offset, pointer)
