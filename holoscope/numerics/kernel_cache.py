"""Chooses the folder in which numba keeps the compiled kernels.

numba notices an edit only in a kernel's own file, but a kernel also holds the code and the
constants of other files. So the folder is named after all of the package's sources: any edit
leads to an empty one.
"""

from __future__ import annotations

import functools
import hashlib
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_MARK = "warm-up/complete"


@functools.cache
def cache_folder() -> Path | None:
    """Return the first folder that can be written. Without one, every run compiles.

    numba refuses a folder that it cannot write, even a full one such as a Docker image has. The
    files of such a folder are copied to the one that is returned.
    """
    name = _version_name()
    read_only: list[Path] = []
    for parent in _parents():
        folder = parent / name
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            read_only += folder.glob("*/*")
            continue
        for file in read_only:
            with suppress(OSError):  # A kernel that is not copied is compiled.
                _copy(file, folder / file.parent.name / file.name)
        return folder
    return None


def mark_complete() -> None:
    """Note that the cache holds every kernel."""
    if folder := cache_folder():
        with suppress(OSError):
            (folder / _MARK).parent.mkdir(exist_ok=True)
            (folder / _MARK).touch()


def is_complete() -> bool:
    """Tell whether `mark_complete` was called for today's sources."""
    folder = cache_folder()
    return folder is not None and (folder / _MARK).exists()


def _version_name() -> str:
    """Return a hash of all that the machine code depends on. numba adds the processor."""
    digest = hashlib.sha256(f"{_PACKAGE} {sys.version} {version('numba')}".encode())
    for source in sorted(_PACKAGE.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _copy(source: Path, target: Path) -> None:
    """Copy a file unless it is there. No other process sees half of it."""
    if not target.exists():
        target.parent.mkdir(exist_ok=True)
        Path(shutil.copyfile(source, f"{target}.{os.getpid()}")).replace(target)


def _parents() -> Iterator[Path]:
    """Yield the places for the folder, in order of choice. The last is made only if reached."""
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
