"""The memory that the machine offers, and work cut to fit it."""

from collections.abc import Iterator

from simvalid._support.runtime._limits import memory_limits

_UNCHECKED_BYTES = 1 << 26  # Asking the system reads several files, which small calls are spared.


class TooLargeError(MemoryError, ValueError):
    """A request that is refused before it starts, because it would not fit in memory."""


def available_memory() -> float:
    """Bytes that we can expect to get; infinity where the system does not say."""
    return max(min(memory_limits(), default=float("inf")), 0)


def require_memory(n_bytes: float, purpose: str) -> None:
    if n_bytes > _UNCHECKED_BYTES and n_bytes > (available := available_memory()):
        raise TooLargeError(
            f"{purpose} needs {n_bytes / 1e9:,.1f} GB of memory, "
            f"but {available / 1e9:,.1f} GB is available"
        )


def chunks(total: int, size: int) -> Iterator[slice]:
    """Consecutive slices that cover range(total), for work in bounded memory."""
    size = max(size, 1)
    return (slice(first, min(first + size, total)) for first in range(0, total, size))
