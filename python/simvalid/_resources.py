"""The memory that the machine offers, and work cut to fit it."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ALWAYS_AFFORDABLE = 1 << 26
_CGROUP = Path("/sys/fs/cgroup")


class TooLargeError(MemoryError, ValueError):
    """A request that is refused before it starts, because it would not fit in memory."""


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
