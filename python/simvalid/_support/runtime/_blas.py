"""BLAS's threads, which spin for a while after each product, and so take cores from ours.

NumPy and SciPy each bring a pool of them. A call holds both to one thread, and gives the host's
setting back for a large factorisation, for a user's function, and when it ends.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from typing import Any

_WORTH_THREADS = 2e9  # Operations: some 40 ms, which is about as long as the threads then spin.
_is_holding: ContextVar[bool] = ContextVar("is_holding_blas", default=False)


@cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  Its BLAS must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


class _Hold:
    """The setting belongs to the whole process, so it is kept while any thread asks for that."""

    def __init__(self) -> None:
        self._lock, self._count = threading.Lock(), 0
        self._hosts: list[tuple[Any, int]] = []

    def change(self, step: int) -> None:
        with self._lock:
            before, self._count = self._count, self._count + step
            if before == 0:
                found = ((library, library.get_num_threads()) for library in _libraries())
                self._hosts = [(library, count) for library, count in found if count > 1]
            if 0 in (before, self._count):
                for library, count in self._hosts:
                    library.set_num_threads(1 if self._count else count)

    def after_fork(self) -> None:
        """Only the thread that forked lives on."""
        self._lock = threading.Lock()
        if others := self._count - _is_holding.get():
            self.change(-others)


_hold = _Hold()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_hold.after_fork)


@contextmanager
def _holding(wanted: bool) -> Iterator[None]:
    step = wanted - _is_holding.get()
    token = _is_holding.set(wanted)
    if step:
        _hold.change(step)
    try:
        yield
    finally:
        _is_holding.reset(token)
        if step:
            _hold.change(-step)


def one_blas_thread() -> AbstractContextManager[None]:
    return _holding(True)


def hosts_blas_threads(operations: float = float("inf")) -> AbstractContextManager[None]:
    """For dense algebra of so many operations, or for code that is not ours."""
    return _holding(False) if operations >= _WORTH_THREADS else nullcontext()


def leave_hold_to_the_caller() -> None:
    """For a task beside others, in a context of its own: the caller's hold then stays."""
    _is_holding.set(False)
