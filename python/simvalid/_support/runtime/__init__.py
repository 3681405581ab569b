"""Threads, memory, progress bars and executors."""

from simvalid._support.runtime._blas import one_blas_thread
from simvalid._support.runtime._config import show_config
from simvalid._support.runtime._design_cache import DesignCache, shared, sharing_designs
from simvalid._support.runtime._memory import (
    TooLargeError,
    available_memory,
    chunks,
    require_memory,
)
from simvalid._support.runtime._progress import progress_bar
from simvalid._support.runtime._tasks import Streams, run_tasks, run_trials, streams_of
from simvalid._support.runtime._threads import (
    chosen_workers,
    in_threads,
    sets_workers,
    threads,
    using_workers,
)

__all__ = [
    "DesignCache",
    "Streams",
    "TooLargeError",
    "available_memory",
    "chosen_workers",
    "chunks",
    "in_threads",
    "one_blas_thread",
    "progress_bar",
    "require_memory",
    "run_tasks",
    "run_trials",
    "sets_workers",
    "shared",
    "sharing_designs",
    "show_config",
    "streams_of",
    "threads",
    "using_workers",
]
