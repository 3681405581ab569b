"""From a file's bytes to its lines."""

import codecs
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from simvalid._resources import require_memory

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x93NUMPY", b"\x89HDF", b"PAR1")
_LOOKALIKES = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""}
_OPENS_QUOTE = re.compile(r'(^|[,;\t|])"[^"]*$')
_CLOSES_QUOTE = re.compile(r'[^"]*(?<![,;\t|])"([,;\t|]|$)')  # A lone " is a ditto mark.
_SPACED_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}([\u00a0\u202f]\d{3})+(?![\d.])")


class Lines:
    """Line i is data[starts[i] : starts[i + 1]], in UTF-8. It is decoded only when asked for."""

    def __init__(self, path: str) -> None:
        require_memory(8 * Path(path).stat().st_size, f"reading {path}")
        self.path, self.data = path, _as_utf8(Path(path).read_bytes(), path)
        characters = np.frombuffer(self.data, np.uint8)
        self.starts = np.r_[0, np.flatnonzero(characters == ord("\n")) + 1, len(characters)]
        if b'"' in self.data:
            self._join_quoted(np.flatnonzero(characters == ord('"')))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, number: int) -> str:
        line = self.data[self.starts[number] : self.starts[number + 1]].decode()
        return line.removesuffix("\n").replace("\n", " ")

    def __iter__(self) -> Iterator[str]:
        return map(self.__getitem__, range(len(self)))

    def place(self, number: int) -> str:
        """For messages, which count lines from 1."""
        return f"{self.path}, line {number + 1}"

    def _join_quoted(self, quotes: np.ndarray) -> None:
        """Puts a quoted cell that spans lines on its first, and leaves the others blank."""
        unbalanced = np.flatnonzero(np.diff(np.searchsorted(quotes, self.starts)) % 2)
        for first, last in pairwise(unbalanced.tolist()):
            if _OPENS_QUOTE.search(self[first]) and _CLOSES_QUOTE.match(self[last]):
                self.starts[first + 1 : last + 1] = self.starts[last + 1]


def _as_utf8(data: bytes, path: str) -> bytes:
    """With plain spaces and minus signs, and a line feed for every kind of line ending."""
    if data.startswith(_ARCHIVES):
        raise ValueError(f"{path}: this is not a text file; save the table as CSV")
    if not data.isascii() or b"\0" in data:
        data = _decode(data).encode()
    if b"\0" in data:
        raise ValueError(f"{path}: this is not a text file, as it holds zero bytes")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n")
    if b"\r" in data:  # Old Macs end lines so, and a file converted twice has it before its feeds.
        data = re.sub(rb"(?<!\r)\r+\n", b"\n", data).replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")  # How DOS ended a file.


def _decode(data: bytes) -> str:
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        # Digits and separators are the same in every Windows code page; only names can suffer.
        text = data.decode("cp1252", errors="replace")
    if "\u00a0" in text or "\u202f" in text:
        text = _SPACED_THOUSANDS.sub(lambda number: "".join(number[0].split()), text)
    for character, plain in _LOOKALIKES.items():
        text = text.replace(character, plain)
    return text


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"
