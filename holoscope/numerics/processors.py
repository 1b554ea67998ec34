"""How many processors this process may keep busy."""

from __future__ import annotations

import functools
import os
from contextlib import suppress
from pathlib import Path


def usable_processors() -> int:
    """Return the processors that it may run on, or fewer under a CPU quota. At least 1."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min([count or 1, *quotas(Path("/"))]))


@functools.cache
def quotas(root: Path) -> list[int]:
    """Return the whole processors that each CPU quota on this process allows, on Linux.

    A quota is the microseconds of CPU time in each period, and may be set on the process's control
    group or on any above it. Version 2 of control groups has both numbers in `cpu.max`, or "max"
    for no quota. Version 1 has a file for each, and -1 for no quota.
    """
    found, groups = [], {Path()}
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[-1].lstrip("/"))
            groups.update([group, *group.parents])
    mount = root / "sys/fs/cgroup"
    for group in groups:
        version_1 = [mount / "cpu" / group / f"cpu.cfs_{name}_us" for name in ("quota", "period")]
        for files in ([mount / group / "cpu.max"], version_1):
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join(map(Path.read_text, files)).split())
                found += [quota // period] if quota > 0 else []
    return found
