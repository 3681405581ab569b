"""BLAS's threads spin for a while after each product, and so take the cores from ours."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@cache
def _libraries() -> Any:
    """NumPy and SciPy each bring one. To find them takes milliseconds."""
    import scipy.linalg  # noqa: F401  Its BLAS must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _Limit:
    """The setting belongs to the whole process, so it lasts until the last thread has let go."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), list[int]()
        self._limiter: Any = None

    def take(self) -> None:
        with self._lock:
            if not self._holders:
                self._limiter = _libraries().limit(limits=1)
            self._holders.append(threading.get_ident())

    def release(self) -> None:
        with self._lock:
            self._holders.remove(threading.get_ident())
            if not self._holders:
                self._limiter.restore_original_limits()

    def after_fork(self) -> None:
        """Only the thread that forked lives on."""
        own = [holder for holder in self._holders if holder == threading.get_ident()]
        if self._holders and not own:
            self._limiter.restore_original_limits()
        self._lock, self._holders = threading.Lock(), own


_limit = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limit.after_fork)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For work that has threads of its own. The host's setting comes back afterwards."""
    _limit.take()
    try:
        yield
    finally:
        _limit.release()
