"""What a dialect hands to the common path: a plain table, and what the file has said of it."""

from dataclasses import dataclass, field

from simvalid._support.reporting import Note
from simvalid.tables._lines import Lines
from simvalid.tables._missing import MissingMarkers


@dataclass(frozen=True)
class Block:
    lines: Lines  # Rows and comments; and the lines above them, unless `names` are given.
    title: str = ""  # By which `zone` chooses it.
    names: list[str] | None = None
    units: list[str] | None = None
    aliases: list[str] | None = None  # Other names that the columns answer to.
    separator: str | None = None
    decimal: str | None = None
    missing: MissingMarkers = field(default_factory=MissingMarkers)
    steps: tuple[float, float] | None = None  # The start and step of a first column left empty.
    has_unread_header: bool = False
    warning: Note | None = None  # These two count only if this block is chosen.
    fault: str | None = None
