"""Opens a command's files as its options say, and takes their rows."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from simvalid._support.reporting import counted, warn
from simvalid.tables import Markers, Reading, Rows, TableFile, complete_rows

_PARTS = ("sheet", "zone")


@dataclass(frozen=True)
class Files:
    options: argparse.Namespace
    prefix: str  # Of the options that are for the second file alone.
    skipped: dict[str, int] = field(default_factory=dict)

    def open_both(self, first_path: str, second_path: str) -> tuple[TableFile, TableFile]:
        """--sheet and --zone apply to whichever of the files has several."""
        first = TableFile.open(first_path, self._shared())
        second = self.open_second(second_path)
        for part in _PARTS:
            heeded = first.heeded | (set() if self._own(part) else second.heeded)
            if (choice := getattr(self.options, part)) not in (None, "1") and part not in heeded:
                raise ValueError(f"--{part} {choice}: neither file has such a {part}")
        return first, second

    def open_second(self, path: str) -> TableFile:
        own = {part: choice for part in _PARTS if (choice := self._own(part)) is not None}
        reading = replace(self._shared(), shared=frozenset(_PARTS).difference(own), **own)
        try:
            return TableFile.open(path, reading)
        except ValueError as error:
            message = str(error)
            for part in _PARTS:
                message = message.replace(f" {part}=", f" --{self.prefix}-{part}")
            raise ValueError(message) from None

    def open_alike(self, path: str) -> TableFile:
        return TableFile.open(path, self._shared())

    def open_other(self, path: str) -> TableFile:
        return TableFile.open(path, replace(self._shared(), sheet=None, zone=None))

    def rows(
        self, role: str, file: TableFile, columns: Sequence[int], *labels: int, **where: Any
    ) -> Rows:
        rows = complete_rows(file, columns, labels, skip_missing=self.options.skip_missing, **where)
        self.skipped[role] = self.skipped.get(role, 0) + rows.n_missing
        if rows.n_missing:
            left_out, kept = counted(rows.n_missing, "row"), rows.kept.sum()
            warn(f"{file.path}: left out {left_out} with a missing value, and kept {kept:,}")
        return rows

    def report(self) -> dict[str, Any]:
        """For JSON."""
        return {"skipped_rows": self.skipped} if self.options.skip_missing else {}

    def _own(self, part: str) -> Any:
        return getattr(self.options, f"{self.prefix}_{part}")

    def _shared(self) -> Reading:
        given = self.options
        missing = Markers.of(given.missing)
        return Reading(
            given.sheet, given.zone, missing, given.decimal, given.dates, frozenset(_PARTS)
        )


def paired(
    columns: list[int], flag: str, choices: list[str] | None, second: TableFile
) -> dict[int, int]:
    """The columns of the second file that a flag chooses for these of the first."""
    if choices is None:
        return {}
    if len(chosen := second.select_all(choices)) != len(columns):
        raise ValueError(f"{flag} must give {counted(len(columns), 'column')}; got {len(chosen)}")
    return dict(zip(columns, chosen, strict=True))


def require_numbers(file: TableFile, columns: Sequence[int]) -> None:
    if times := sorted(set(columns).intersection(file.times)):
        raise ValueError(f"{file.path}: {file.listed(times)} holds times, where numbers are needed")
