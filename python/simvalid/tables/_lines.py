"""The lines of a file, or a stretch of them that keeps their numbers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from simvalid import _core
from simvalid._support.inputs import Indices, Mask

BLANK = "\n"  # The initial of a line that holds nothing but separators.
_OPENS_QUOTE = re.compile(r'(^|[,;\t|])"[^"]*$')
_CLOSES_QUOTE = re.compile(r'[^"]*(?<![,;\t|])"([,;\t|]|$)')  # A lone " is a ditto mark.
# Lines that tell a file's dialect stand this near its top, and this near the start of a line.
_HEAD_LINES = 200  # A program's signature and metadata are sought in so many first lines.
_HEAD_LENGTH = 4096  # And in so much of each, as a line may be as long as the file.


@dataclass(frozen=True, eq=False)
class Lines:
    """Line i is data[starts[i] : starts[i + 1]], in UTF-8. It is decoded only when asked for."""

    path: str
    data: bytes
    starts: Indices
    initials: NDArray[np.uint8]  # Each line's first byte that is no space, separator or quote.
    n_above: int = 0  # Lines of the file before these.

    @classmethod
    def of(cls, path: str, data: bytes, n_above: int = 0) -> Self:
        lines = cls(path, data, *_core.find_lines(data), n_above)
        if b'"' in data:
            lines._join_quoted()
        return lines

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, number: int) -> str:
        line = self.data[self.starts[number] : self.starts[number + 1]].decode()
        return line.removesuffix("\n").replace("\n", " ")

    def __iter__(self) -> Iterator[str]:
        return map(self.__getitem__, range(len(self)))

    def head(self, count: int = _HEAD_LINES) -> list[str]:
        """How the first lines begin."""
        return [self[number][:_HEAD_LENGTH] for number in range(min(count, len(self)))]

    def between(self, first: int, end: int | None = None) -> Self:
        end = len(self) if end is None else max(end, first)
        return replace(
            self,
            starts=self.starts[first : end + 1],
            initials=self.initials[first:end],
            n_above=self.n_above + first,
        )

    def begin_with(self, characters: str) -> Mask:
        wanted = np.zeros(256, bool)
        wanted[list(characters.encode())] = True
        return np.frombuffer(self.initials.tobytes().translate(wanted.tobytes()), bool)

    def matching(self, pattern: re.Pattern[str], initials: str) -> list[int]:
        """The lines that begin with the pattern, which must begin with one of the `initials`."""
        candidates = np.flatnonzero(self.begin_with(initials)).tolist()
        return [number for number in candidates if pattern.match(self[number])]

    def text(self) -> bytes:
        return self.data[self.starts[0] : self.starts[-1]]

    def rewritten(self, text: bytes) -> Self:
        return self.of(self.path, text, self.n_above)

    def place(self, number: int) -> str:
        """For messages, which count lines from 1."""
        return f"{self.path}, line {self.n_above + number + 1}"

    def _join_quoted(self) -> None:
        """Puts a quoted cell that spans lines on its first, and leaves the others blank."""
        quotes = np.flatnonzero(np.frombuffer(self.data, np.uint8) == ord('"'))
        unbalanced = np.flatnonzero(np.diff(np.searchsorted(quotes, self.starts)) % 2)
        for first, last in pairwise(unbalanced.tolist()):
            if _OPENS_QUOTE.search(self[first]) and _CLOSES_QUOTE.match(self[last]):
                self.starts[first + 1 : last + 1] = self.starts[last + 1]
                self.initials[first + 1 : last + 1] = ord(BLANK)
