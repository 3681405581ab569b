"""What the machine offers: cores and memory."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from simvalid._inputs import as_count

_MAX_WORKERS = 1024
_ALWAYS_AFFORDABLE = 1 << 26
_CGROUP = Path("/sys/fs/cgroup")
_one_worker = ContextVar("one_worker", default=False)


class TooLargeError(MemoryError, ValueError):
    """A request that is refused before it starts, because it would not fit in memory."""


def resolve_workers(workers: int | None) -> int:
    """The number of threads to use. None, or -1 as in SciPy, means every core we may use."""
    if workers is not None and workers != -1:
        return min(as_count(workers, "workers"), _MAX_WORKERS)
    if _one_worker.get():
        return 1
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def one_worker_by_default() -> Iterator[None]:
    token = _one_worker.set(True)
    try:
        yield
    finally:
        _one_worker.reset(token)


def available_memory() -> float:
    """Bytes that we can expect to get; infinity where the system does not say."""
    return min(_memory_limits(), default=float("inf"))


def _memory_limits() -> Iterator[int]:
    with suppress(AttributeError, ValueError, OSError):
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, IndexError):
        yield 1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            yield int((_CGROUP / limit).read_text())


def require_memory(n_bytes: float, purpose: str) -> None:
    if n_bytes > _ALWAYS_AFFORDABLE and n_bytes > (available := available_memory()):
        raise TooLargeError(
            f"{purpose} needs {n_bytes / 1e9:,.1f} GB of memory, "
            f"but {available / 1e9:,.1f} GB is available"
        )


def chunks(total: int, size: int) -> Iterator[slice]:
    """Consecutive slices that cover range(total), for work in bounded memory."""
    size = max(size, 1)
    return (slice(first, min(first + size, total)) for first in range(0, total, size))
