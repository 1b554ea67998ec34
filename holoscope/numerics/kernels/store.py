"""Keeps compiled kernels between runs, a file for each.

A file has a line with a checksum, a line of JSON, and the object file. The checksum also covers the
package's sources, since a kernel holds the code and the constants of other modules. So a file that
is stale, or damaged, is compiled again and replaced.
"""

from __future__ import annotations

import functools
import hashlib
import json
import os
import stat
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import llvmlite
from llvmlite import binding as llvm

from holoscope.numerics.kernels.arguments import Kind
from holoscope.numerics.kernels.linker import Code, host_processor

_PACKAGE = Path(__file__).parents[2]
_SOURCES = zlib.crc32(b"".join(map(Path.read_bytes, sorted(_PACKAGE.rglob("*.py")))))

_CODE_SETTINGS = ("BOUNDSCHECK", "CPU_FEATURES", "CPU_NAME", "ENABLE_AVX", "OPT")
"""The variables by which numba is told to make other code, without their `NUMBA_`."""


def identity_of(name: str, kind: Kind) -> str:
    """Name a kernel's code for one kind of arguments, in this installation and on this machine."""
    facts = repr((kind, str(_PACKAGE), _machine()))
    return f"{name}.{hashlib.sha256(facts.encode()).hexdigest()[:24]}"


def load(identity: str) -> Code | None:
    """Return the code that was saved under `identity` from today's sources, if there is any."""
    for folder in _folders():
        with suppress(OSError):
            checksum, _, content = (folder / identity).read_bytes().partition(b"\n")
            if checksum == _checksum(content):
                header, _, object_file = content.partition(b"\n")
                return Code._make([*json.loads(header), object_file])
    return None


def save(identity: str, code: Code) -> None:
    """Write the code to the first folder that takes it. If none does, the next run compiles too."""
    content = json.dumps(code[:-1]).encode() + b"\n" + code.object_file
    for folder in _folders():
        draft = folder / f"{identity}.{os.getpid()}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_checksum(content) + b"\n" + content)
            draft.replace(folder / identity)
            return
        except OSError:
            with suppress(OSError):
                draft.unlink()


def _checksum(content: bytes) -> bytes:
    return b"%08x" % zlib.crc32(content, _SOURCES)


@functools.cache
def _machine() -> tuple[object, ...]:
    """Return what decides the machine code: the compiler, its settings and the processor."""
    settings = {name: os.environ.get(f"NUMBA_{name}") for name in _CODE_SETTINGS}
    processor = None if settings["CPU_NAME"] == "generic" else host_processor()
    return llvmlite.__version__, llvm.get_process_triple(), settings, processor


def _folders() -> Iterator[Path]:
    """Yield the folders in order of choice. The last one is made only if it is reached."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    else:
        yield _PACKAGE / "__pycache__" / "kernels"
        cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
        if cache.is_absolute():
            yield cache / "holoscope"
    if private := _private_folder():
        yield private


def _private_folder() -> Path | None:
    """Return a temporary folder that outlives the process and that only this user can write.

    Its files are run, so a folder that someone else made under the same name is not used.
    """
    owner = os.getuid() if hasattr(os, "getuid") else 0
    with suppress(OSError):
        folder = Path(tempfile.gettempdir()) / f"holoscope-kernels-{owner}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if stat.S_ISDIR(status.st_mode) and status.st_uid == owner and not status.st_mode & 0o022:
            return folder
    return None
