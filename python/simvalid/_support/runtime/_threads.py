"""The number of threads: set once by an entry point, and read wherever the core is called."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import Context, ContextVar, copy_context
from functools import wraps
from typing import ParamSpec, TypeVar

from simvalid._support.inputs import as_count
from simvalid._support.runtime._blas import one_blas_thread
from simvalid._support.runtime._limits import usable_cores

P = ParamSpec("P")
S = TypeVar("S")
T = TypeVar("T")

_MAX_WORKERS = 1024  # The core keeps scratch memory for each.
_chosen: ContextVar[int | None] = ContextVar("workers", default=None)


def threads() -> int:
    """What the call in progress has chosen, or else every core that this process may use."""
    return _chosen.get() or usable_cores()


def chosen_workers() -> int | None:
    """The choice of the call in progress, for work that goes on elsewhere or later."""
    return _chosen.get()


@contextmanager
def using_workers(workers: object) -> Iterator[None]:
    """None, or -1 as in SciPy, leaves the choice to the enclosing call."""
    if workers is None or workers == -1:
        yield
        return
    token = _chosen.set(min(as_count(workers, "workers"), _MAX_WORKERS))
    try:
        yield
    finally:
        _chosen.reset(token)


def sets_workers(function: Callable[P, T]) -> Callable[P, T]:
    """Makes an entry point's keyword `workers` hold for all that it calls."""

    @wraps(function)
    def entry_point(*args: P.args, **kwargs: P.kwargs) -> T:
        with using_workers(kwargs.get("workers")):
            return function(*args, **kwargs)

    return entry_point


def in_threads(function: Callable[[S], T], items: Sequence[S]) -> list[T]:
    """[function(item) for item in items], for work that mostly lets go of the GIL.

    Each item has one thread, and the caller's context.
    """
    if min(threads(), len(items)) < 2:
        return list(map(function, items))

    def alone(context: Context, item: S) -> T:
        context.run(_chosen.set, 1)
        return context.run(function, item)

    with one_blas_thread(), ThreadPoolExecutor(threads()) as pool:
        return list(pool.map(alone, [copy_context() for _ in items], items))
