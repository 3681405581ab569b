"""What results share: their base class, their text, and their notes."""

from simvalid._support.reporting._advice import advising, option
from simvalid._support.reporting._formatting import (
    counted,
    format_columns,
    format_number,
    format_signed,
    format_table,
    paragraph,
)
from simvalid._support.reporting._notebook import as_html
from simvalid._support.reporting._notes import (
    Note,
    NoteKind,
    collecting_warnings,
    note_lines,
    warn,
    warned,
)
from simvalid._support.reporting._result import Result, plain, public_fields
from simvalid._support.reporting._wording import listed, nearest, quoted

__all__ = [
    "Note",
    "NoteKind",
    "Result",
    "advising",
    "as_html",
    "collecting_warnings",
    "counted",
    "format_columns",
    "format_number",
    "format_signed",
    "format_table",
    "listed",
    "nearest",
    "note_lines",
    "option",
    "paragraph",
    "plain",
    "public_fields",
    "quoted",
    "warn",
    "warned",
]
