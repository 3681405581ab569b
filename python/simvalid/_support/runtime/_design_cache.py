"""Lets repeated tests on one design share the work that depends on the design alone."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from simvalid._support.inputs import Floats

T = TypeVar("T")

_MAX_CACHED_POINTS = 4096  # A larger design is little of a test's work, and much to keep.
_MAX_ENTRIES = 40  # A few megabytes each, and enough for a design and its subdomains.
_active: ContextVar["DesignCache | None"] = ContextVar("shared_work", default=None)


class DesignCache:
    """What is kept is never changed, so threads may use it together. A pickle of it is empty."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, Any] = {}

    @contextmanager
    def active(self) -> Iterator[None]:
        token = _active.set(self)
        try:
            yield
        finally:
            _active.reset(token)

    def __reduce__(self) -> tuple[type["DesignCache"], tuple[()]]:
        return DesignCache, ()


def shared(build: Callable[[Floats], T], design: Floats) -> T:
    """build(design), or what that gave earlier within the active DesignCache."""
    if (work := _active.get()) is None or len(design) > _MAX_CACHED_POINTS:
        return build(design)
    key = build, design.shape, design.tobytes()
    if (found := work._kept.get(key)) is None:
        if len(work._kept) >= _MAX_ENTRIES:
            work._kept.clear()
        found = work._kept[key] = build(design)
    return found
