"""How hot loops are compiled, and where the machine code is kept between runs."""

from __future__ import annotations

import os
import shutil
import stat
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_SOURCES = zlib.crc32(b"".join(map(Path.read_bytes, sorted(_PACKAGE.rglob("*.py")))))

_LOADS_ALONE = numba.version_info.short == (0, 68)
"""The shortcut below uses numba's insides, so it is taken with the tested version alone."""


def kernel(function: Function) -> Function:
    """Compile a function on its first call. It then runs without the GIL.

    A kernel cannot make an array: its caller passes in the room that it needs. In return it counts
    no references, which would take longer than the work in kernels that call each other.
    """
    # A kernel holds the code of those that it calls, but numba watches only its own file. Cache
    # files are named after the function, so this name ties them to all of the package.
    function.__qualname__ += f"_{_SOURCES:08x}"
    compile_ = numba.njit(
        cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False
    )
    try:
        compiled = compile_(function)
    except RuntimeError:  # numba found no folder that it may write to
        numba.config.CACHE_DIR = str(_private_cache())
        compiled = compile_(function)
    if _LOADS_ALONE and hasattr(compiled, "_cache"):
        _load_without_the_compiler(compiled._cache)
    return cast(Function, compiled)


def _load_without_the_compiler(cache: Any) -> None:
    """Spare the compiler's slow set-up in a process that compiles nothing.

    numba does that before it reads its cache, for the memory runtime, which kernels go without.
    """
    load, unprepared = cache.load_overload, cache._load_overload

    def load_overload(signature: Any, context: Any) -> Any:
        try:
            return unprepared(signature, context)
        except OSError:
            return load(signature, context)

    cache.load_overload = load_overload


def on_compile(callback: Callable[[], object]) -> None:
    """Call `callback` once, when the first kernel that is not in the cache starts to compile."""
    waiting = [callback]

    class FirstCompilation(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            try:
                first = waiting.pop()
            except IndexError:
                return
            first()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", FirstCompilation())


def _private_cache() -> Path:
    """Return a temporary folder that outlives the process and that only this user can write.

    numba unpickles its cache, so a folder that someone else made under the same name is not used.
    """
    owner = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir()) / f"holoscope-kernels-{owner}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if stat.S_ISDIR(status.st_mode) and status.st_uid == owner and not status.st_mode & 0o022:
        return folder
    return Path(tempfile.mkdtemp(prefix="holoscope-kernels-"))


def _adopt_read_only_cache() -> None:
    """Work on a copy of a read-only NUMBA_CACHE_DIR, which numba itself would ignore."""
    built = numba.config.CACHE_DIR
    if not built or not os.path.isdir(built) or os.access(built, os.W_OK):
        return
    copy = _private_cache()
    for source in Path(built).rglob("*.nb[ic]"):
        target = copy / source.relative_to(built)
        if not target.exists() or target.stat().st_mtime < source.stat().st_mtime:
            target.parent.mkdir(parents=True, exist_ok=True)
            draft = target.with_suffix(f".{os.getpid()}")
            shutil.copyfile(source, draft)
            draft.replace(target)
    # numba reads its environment again before each compilation.
    os.environ["NUMBA_CACHE_DIR"] = numba.config.CACHE_DIR = str(copy)


_adopt_read_only_cache()
