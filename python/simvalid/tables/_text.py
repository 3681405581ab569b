"""From a file's bytes to plain UTF-8."""

import codecs
import re

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = bytes([*range(1, 9), *range(14, 26), *range(28, 32)])
_TELLING_BYTES = 4096  # So many at the start of a file show whether it is text.
_MOST_CONTROLS = 0.03  # Random bytes have three times this share. A logger's frames may have a few.
_LOOKALIKES = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""}
_SPACED_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}([\u00a0\u202f]\d{3}){1,6}(?![\d.])")


def as_utf8(data: bytes, path: str) -> bytes:
    """With plain spaces and minus signs, and a line feed for every kind of line ending."""
    is_wide = _encoding(data) != "utf-8"
    if not data.isascii() or b"\0" in data:
        data = _decode(data).encode()
    if b"\0" in data or _looks_binary(data[:_TELLING_BYTES], is_wide):
        cause = "zero bytes" if b"\0" in data else "bytes that are no text"
        raise ValueError(
            f"{path}: this is not a text file or a workbook. It seems to be binary, as it holds "
            f"{cause}; save the table as CSV"
        )
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n")
    if b"\r" in data:  # Old Macs end lines so, and a file converted twice has it before its feeds.
        data = re.sub(rb"(?<!\r)\r+\n", b"\n", data).replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")  # How DOS ended a file.


def _looks_binary(start: bytes, is_wide: bool) -> bool:
    """Almost any bytes decode as UTF-16, but then they give no lines."""
    n_controls = len(start) - len(start.translate(None, _CONTROLS))
    has_no_lines = is_wide and not start.isascii() and not re.search(rb"[\r\n,;\t ]", start)
    return has_no_lines or n_controls > max(_MOST_CONTROLS * len(start), 2)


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
