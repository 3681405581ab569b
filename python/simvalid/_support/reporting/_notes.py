"""Notes: what a method has to say about its assumptions or its input.

A note is data, a kind and its values, so it can be compared, counted and sent between processes.
It is put into words once, when it reaches the user, in the vocabulary of their interface.
"""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from inspect import currentframe, signature
from pathlib import Path
from typing import Any, Generic, ParamSpec

from simvalid._support.reporting._formatting import paragraph

P = ParamSpec("P")

_PACKAGE = f"{Path(__file__).parents[2]}{os.sep}"
_COLLECTED: ContextVar["list[Note] | None"] = ContextVar("collected_notes", default=None)


@dataclass(frozen=True)
class Note:
    """`str` gives its words: a clause or a few sentences, without the last full stop."""

    kind: "NoteKind[...]"
    values: tuple[Any, ...]  # Each must be hashable.

    def __str__(self) -> str:
        return self.kind.wording(*self.values)


class NoteKind(Generic[P]):
    """Decorates a function from values to words. Calling it then gives a note of that kind."""

    def __init__(self, wording: Callable[P, str]) -> None:
        self.wording, self.__module__ = wording, wording.__module__

    def __call__(self, *values: P.args, **named: P.kwargs) -> Note:
        return Note(self, signature(self.wording).bind(*values, **named).args)

    def __reduce__(self) -> str:
        return self.wording.__name__


def note_lines(notes: Iterable[str]) -> list[str]:
    return [paragraph(f"Note: {note}.") for note in notes]


def warned(notes: Iterable[Note | None]) -> tuple[str, ...]:
    """Issues a warning for each note, and returns their words for the result to keep."""
    kept = [note for note in notes if note]
    for note in kept:
        warn(note)
    return tuple(map(str, kept))


@contextmanager
def collecting_warnings() -> Iterator[list[Note]]:
    """What `warn` is given in this thread goes to the list, for a caller to pass on."""
    collected: list[Note] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def warn(note: Note) -> None:
    """Issue a UserWarning that points at the first caller outside this package."""
    if (collected := _COLLECTED.get()) is not None:
        collected.append(note)
        return
    frame, level = currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(str(note), UserWarning, stacklevel=level)
