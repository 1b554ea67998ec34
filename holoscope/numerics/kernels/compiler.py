"""Compiles a function with numba, into an object file that stands alone."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numba
from llvmlite import binding as llvm
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from holoscope.numerics.kernels import intrinsics
from holoscope.numerics.kernels.arguments import (
    FLAG,
    FLOAT,
    SIGNED,
    UNSIGNED,
    ArrayKind,
    Kind,
    TupleKind,
    format_of,
)
from holoscope.numerics.kernels.linker import Code, host_processor

_NUMBERS = {FLOAT: types.float64, SIGNED: types.int64, UNSIGNED: types.uint64, FLAG: types.boolean}
_INTRINSICS = {
    name: intrinsic(getattr(intrinsics, name)) for name in ("add_row", "move_rows", "prefetch")
}

# Without the memory runtime a kernel counts no references, and needs nothing of numba's to run.
_jit = numba.njit(error_model="numpy", no_cfunc_wrapper=True, no_cpython_wrapper=True, _nrt=False)


def compiled(function: Callable[..., Any], kind: Kind, symbol: str) -> Code:
    """Return code that has `function`, for that kind of arguments, under the name `symbol`."""
    if numba.config.DISABLE_JIT:
        raise RuntimeError("the detector has to be compiled once: unset NUMBA_DISABLE_JIT for that")
    body, read, results = type_of_function(function).dispatcher, _reader(kind), list[str]()
    write = _writer(results)

    def entry(arguments: int, room: int) -> None:
        write(room, body(*read(arguments)))

    native, signature = _jit(entry), (types.voidptr, types.voidptr)
    native.compile(signature)
    module = llvm.parse_assembly(native.inspect_llvm(signature))
    module.get_function(native.overloads[signature].fndesc.mangled_name).name = symbol
    needs = []
    for value in (*module.functions, *module.global_variables):
        if value.is_declaration and not value.name.startswith("llvm."):
            needs.append(value.name)
        elif not value.is_declaration and value.name != symbol:
            value.linkage = "internal"  # numba's names are unique only within one process
    return Code("".join(map(format_of, results)), needs, _target().emit_object(module))


@functools.cache
def type_of_function(function: Callable[..., Any]) -> Any:
    """Return the type by which numba knows a function that kernels call."""
    return numba.typeof(_dispatcher(function))


@functools.cache
def _dispatcher(function: Callable[..., Any]) -> Any:
    """Hold on to each compiled function: its type refers to it only weakly."""
    return _jit(function)


@functools.cache
def _target() -> Any:
    """Return the machine to compile for, chosen as numba chooses its own."""
    name, features = host_processor()
    if numba.config.CPU_FEATURES is not None:
        features = numba.config.CPU_FEATURES
    elif not numba.config.ENABLE_AVX:
        features = features.replace("+avx", "-avx")
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(
        numba.config.CPU_NAME or name, features, opt=3, reloc=relocation, jit=True
    )


def _type_of(kind: Kind) -> Any:
    if isinstance(kind, ArrayKind):
        layout = "C" if kind.contiguous else "A"
        dtype = numba.from_dtype(kind.dtype)
        return types.Array(dtype, kind.dimensions, layout, aligned=kind.aligned)
    if isinstance(kind, TupleKind):
        return types.BaseTuple.from_types([_type_of(part) for part in kind.parts], kind.named)
    return _NUMBERS[kind]


def _words(builder: Any, address: Any) -> Iterator[Any]:
    return (cgutils.pointer_add(builder, address, 8 * word) for word in itertools.count())


def _reader(kind: Kind) -> Any:
    """Return an intrinsic that builds a value of that kind from its words: see `arguments.py`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = _words(builder, arguments[0])

        def built(wanted: Any) -> Any:
            if isinstance(wanted, types.BaseTuple):
                return context.make_tuple(builder, wanted, [built(part) for part in wanted])
            if not isinstance(wanted, types.Array):
                place = builder.bitcast(next(words), context.get_data_type(wanted).as_pointer())
                return context.unpack_value(builder, wanted, place)
            array = context.make_array(wanted)(context, builder)
            data = builder.inttoptr(built(types.uint64), array.data.type)
            shape, strides = ([built(types.int64) for _ in range(wanted.ndim)] for _ in range(2))
            size = context.get_abi_sizeof(context.get_data_type(wanted.dtype))
            return populate_array(array, data, shape, strides, size, None)._getvalue()

        return built(signature.return_type)

    return intrinsic(lambda _, address: (_type_of(kind)(address), emit))


def _writer(kinds: list[str]) -> Any:
    """Return an intrinsic that writes a kernel's results as words, and notes their `kinds`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (address, result), whole = arguments, signature.args[1]
        parts = [] if whole == types.none else [(whole, result)]
        if isinstance(whole, types.BaseTuple):
            parts = list(zip(whole, cgutils.unpack_tuple(builder, result), strict=True))
        for (given, value), word in zip(parts, _words(builder, address), strict=False):
            kinds.append(_kind_of_number(given))
            wanted = _NUMBERS[kinds[-1]]
            place = builder.bitcast(word, context.get_data_type(wanted).as_pointer())
            context.pack_value(builder, wanted, context.cast(builder, value, given, wanted), place)
        return context.get_dummy_value()

    return intrinsic(lambda _, address, result: (types.void(address, result), emit))


def _kind_of_number(given: Any) -> str:
    if isinstance(given, types.Integer):
        return SIGNED if given.signed else UNSIGNED
    if isinstance(given, types.Float | types.Boolean):
        return FLOAT if isinstance(given, types.Float) else FLAG
    raise TypeError(f"a kernel returns numbers, not {given}")


def type_of_intrinsic(name: str) -> Any:
    """Return the type by which numba knows a function of `intrinsics.py`."""
    return cpu_target.typing_context.resolve_value_type(_INTRINSICS[name])
