"""Lets repeated work on one design share what depends on the design alone."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

_MOST_SMALL_POINTS = 4096  # What a larger design gives is much to keep, so only the last is.
_MAX_ENTRIES = 40  # A few megabytes each, and enough for a design and its subdomains.
_active: ContextVar["DesignCache | None"] = ContextVar("shared_work", default=None)


class DesignCache:
    """What is kept is never changed, so threads may use it together. A pickle of it is empty."""

    def __init__(self) -> None:
        self._small: dict[Hashable, Any] = {}
        self._large: dict[Hashable, tuple[tuple[Any, ...], Any]] = {}

    @contextmanager
    def active(self) -> Iterator[None]:
        token = _active.set(self)
        try:
            yield
        finally:
            _active.reset(token)

    def __reduce__(self) -> tuple[type["DesignCache"], tuple[()]]:
        return DesignCache, ()


def sharing_designs() -> AbstractContextManager[None]:
    """The active cache, or else one of its own."""
    return (_active.get() or DesignCache()).active()


def shared(build: Callable[..., T], *design: Any) -> T:
    """build(*design), or what that gave earlier within the active DesignCache.

    The arguments are arrays, which must not be changed later, and hashable values.
    """
    if (cache := _active.get()) is None:
        return build(*design)
    arrays = tuple(each for each in design if isinstance(each, np.ndarray))
    options = build, *(each for each in design if not isinstance(each, np.ndarray))
    if max(map(len, arrays)) > _MOST_SMALL_POINTS:
        last = cache._large.get(options)
        if last is None or not all(map(_are_equal, last[0], arrays)):
            cache._large.pop(options, None)
            last = None  # Its memory is free before the next is built.
            last = cache._large[options] = arrays, build(*design)
        return last[1]
    key = options, *((each.shape, each.tobytes()) for each in arrays)
    if (found := cache._small.get(key)) is None:
        if len(cache._small) >= _MAX_ENTRIES:
            cache._small.clear()
        found = cache._small[key] = build(*design)
    return found


def _are_equal(first: np.ndarray, second: np.ndarray) -> bool:
    return first is second or np.array_equal(first, second)
