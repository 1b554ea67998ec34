"""The `kernel` decorator, and what happens when a kernel is called."""

from __future__ import annotations

import ctypes
import functools
import os
import struct
import threading
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

from numpy.typing import NDArray

from holoscope.numerics.kernels import store
from holoscope.numerics.kernels.arguments import Kind, flattened, format_of
from holoscope.numerics.kernels.linker import Entry, linked

Function = TypeVar("Function", bound=Callable[..., Any])

AHEAD = 16
"""A loop asks `prefetch` for the row that it will need this many steps later."""

_waiting_for_a_compilation: deque[Callable[[], object]] = deque()

_loading = threading.RLock()
if hasattr(os, "register_at_fork"):  # A child must not inherit a kernel that is half loaded.
    os.register_at_fork(
        before=_loading.acquire, after_in_parent=_loading.release, after_in_child=_loading.release
    )


def kernel(function: Function) -> Function:
    """Run a function as machine code, without the GIL.

    It takes arrays, numbers and tuples of those, and returns nothing, a number or a tuple of
    numbers. It cannot make an array: its caller passes in the room that it needs.
    """
    return cast(Function, functools.update_wrapper(Kernel(function), function))


def on_compile(callback: Callable[[], object]) -> None:
    """Call `callback` once, when the first kernel that is not in the cache starts to compile."""
    _waiting_for_a_compilation.append(callback)


def _announce_compilation() -> None:
    while True:
        try:
            callback = _waiting_for_a_compilation.popleft()
        except IndexError:
            return
        callback()


class _Version(NamedTuple):
    """A kernel's code for one kind of arguments."""

    entry: Entry
    arguments: struct.Struct
    results: struct.Struct


class Kernel:
    """A function that is loaded, or compiled, at its first call with each kind of arguments."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.versions: dict[Kind, _Version] = {}

    def __call__(self, *arguments: Any) -> Any:
        words: list[Any] = []
        kind = flattened(arguments, words)
        version = self.versions.get(kind) or self._load(kind)
        room = ctypes.create_string_buffer(version.results.size)
        if not version.entry(version.arguments.pack(*words), room):
            raise RuntimeError(f"the kernel {self.function.__name__} raised an exception")
        results = version.results.unpack(room.raw)
        return results if len(results) > 1 else next(iter(results), None)

    def _load(self, kind: Kind) -> _Version:
        name = f"{self.function.__module__}.{self.function.__qualname__}"
        identity = store.identity_of(name, kind)
        code = store.load(identity)
        if code is None:
            _announce_compilation()  # Outside the lock: a callback may wait for another kernel.
        with _loading:
            if kind not in self.versions:
                if code is None:
                    code = _compiler().compiled(self.function, kind, identity)
                    store.save(identity, code)
                formats = map(struct.Struct, (f"={format_of(kind)}", f"={code.results}"))
                self.versions[kind] = _Version(linked(code, identity), *formats)
        return self.versions[kind]

    @property
    def _numba_type_(self) -> Any:
        """numba asks for this when it compiles a kernel that calls this one."""
        return _compiler().type_of_function(self.function)


class _Intrinsic:
    def __init__(self, name: str) -> None:
        self._name = name

    @property
    def _numba_type_(self) -> Any:
        return _compiler().type_of_intrinsic(self._name)


add_row = cast(Callable[[NDArray[Any], Any, NDArray[Any], Any, Any], None], _Intrinsic("add_row"))
"""In a kernel, `add_row(sums, i, terms, j, factor)` is `sums[i] += factor * terms[j]`.

Both arrays have LANES columns, which the processor then handles at once.
"""

move_rows = cast(
    Callable[[NDArray[Any], Any, NDArray[Any], Any, Any], None], _Intrinsic("move_rows")
)
"""In a kernel, `move_rows(target, i, source, j, n)` is `target[i : i + n] = source[j : j + n]`.

Both arrays have one dimension, and may overlap.
"""

prefetch = cast(Callable[[NDArray[Any], Any], None], _Intrinsic("prefetch"))
"""In a kernel, `prefetch(array, row)` starts to load that row. Any row is safe.

A table with a row for each user is larger than the processor's cache, and each row that a loop
waits for costs as much as a hundred additions.
"""


def _compiler() -> Any:
    from holoscope.numerics.kernels import compiler

    return compiler
