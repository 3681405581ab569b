"""BLAS's threads spin for a while after each product, and so take the cores from ours."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_HELD = threading.Lock()


@cache
def _libraries() -> Any:
    """NumPy and SciPy each bring one. To find them takes milliseconds."""
    import scipy.linalg  # noqa: F401  Its BLAS must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread(when: bool = True) -> Iterator[None]:
    """For work with threads of its own, or with small products. The host's setting comes back.

    The setting may belong to the whole process, and yet only the thread that changed it can be sure
    to change it back. So one thread holds it at a time, and the others go on as they find it.
    """
    if not (when and _HELD.acquire(blocking=False)):
        yield
        return
    try:
        with _libraries().limit(limits=1):
            yield
    finally:
        _HELD.release()
