"""The limits that the system sets on this process: its memory, and its share of the processors."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_PROC = Path("/proc")
_CGROUP = Path("/sys/fs/cgroup")
# For versions 2 and 1 of control groups: the limit, the usage, and the cache that can be dropped.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("active_file", "inactive_file")),
    (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
)
_UNREADABLE = OSError, ValueError, IndexError


def memory_limits() -> Iterator[int]:
    """Each bound on the bytes that can still be had."""
    if sys.platform == "win32":
        yield _windows_memory()
        return
    import resource

    with suppress(*_UNREADABLE):
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(*_UNREADABLE):
        yield 1024 * _entry(_PROC / "meminfo", "MemAvailable:")
    for kind, used in (resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:"):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            with suppress(*_UNREADABLE):
                limit -= 1024 * _entry(_PROC / "self/status", used)
            yield limit
    for folder in _control_groups("memory"):
        for ceiling, usage, cached in _MEMORY_FILES:
            with suppress(*_UNREADABLE):  # No limit is written "max".
                limit = int((folder / ceiling).read_text())
                with suppress(*_UNREADABLE):
                    droppable = sum(_entry(folder / "memory.stat", name) for name in cached)
                    limit -= int((folder / usage).read_text()) - droppable
                yield limit


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(math.ceil(min(cores or 1, _processor_quota())), 1)


@cache  # It is asked at every call to the core.
def _processor_quota() -> float:
    """In cores. A container or a job may see all the machine's, yet get only this much time."""
    quotas = [math.inf]
    for folder in _control_groups("cpu"):
        with suppress(*_UNREADABLE):
            quota, period = (folder / "cpu.max").read_text().split()
            quotas.append(int(quota) / int(period))
        with suppress(*_UNREADABLE):  # No limit is written -1.
            quota, period = ((folder / f"cpu.cfs_{n}_us").read_text() for n in ("quota", "period"))
            quotas.append(int(quota) / int(period) if int(quota) > 0 else math.inf)
    return min(quotas)


def _control_groups(controller: str) -> list[Path]:
    """This process's, and all above it, whose limits hold too. A container may hide some."""
    folders = [_CGROUP, _CGROUP / controller]
    with suppress(*_UNREADABLE):
        for line in (_PROC / "self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(group.lstrip("/"))
                root = _CGROUP / controller if controllers else _CGROUP
                folders += [root / part for part in (own, *own.parents)]
    return folders


def _entry(path: Path, name: str) -> int:
    words = path.read_text().split()
    return int(words[words.index(name) + 1])


def _windows_memory() -> int:
    """From MEMORYSTATUSEX: its size, then the total and the free physical memory, page file and
    address space, in 64 bits each.
    """
    status = (ctypes.c_uint64 * 8)(64)
    filled = getattr(ctypes, "windll").kernel32.GlobalMemoryStatusEx(status)  # noqa: B009
    return min(status[2], status[4], status[6]) if filled else sys.maxsize
