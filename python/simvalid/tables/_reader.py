"""Opens several files under one set of options, and counts the rows that it leaves out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from simvalid._support.inputs import Floats, noted_conversion
from simvalid._support.reporting import advising, collecting_warnings, option, warn, warned
from simvalid.tables import _notes
from simvalid.tables._file import TableFile
from simvalid.tables._opening import ReadOptions
from simvalid.tables._rows import RowFilter, Rows, complete_rows

_PARTS = ("sheet", "zone")  # The options that choose one table of a file.
_MOST_WARNINGS = 5  # Of units that differ, as two wide files may differ in every column.


@dataclass(frozen=True)
class SecondFile:
    """The sheet and zone of the second file alone. Its options begin with `prefix`."""

    prefix: str = "second"
    sheet: str | None = None
    zone: str | None = None


@dataclass(frozen=True)
class TableReader:
    reading: ReadOptions  # Its sheet and zone apply to whichever files have several.
    skip_missing: bool = False
    second: SecondFile = SecondFile()
    temperatures: str | None = None  # What columns in °C, °F or K hold.
    skipped: dict[str, int] = field(default_factory=dict)  # The rows left out so far, by role.

    def open(self, path: str) -> TableFile:
        return TableFile.open(path, replace(self.reading, shared=frozenset(_PARTS)))

    def open_second(self, path: str) -> TableFile:
        own = {
            part: choice for part in _PARTS if (choice := getattr(self.second, part)) is not None
        }
        reading = replace(self.reading, shared=frozenset(_PARTS).difference(own), **own)
        prefix = self.second.prefix
        with advising(sheet=option(f"{prefix}_sheet"), zone=option(f"{prefix}_zone")):
            return TableFile.open(path, reading)

    def open_both(self, first_path: str, second_path: str) -> tuple[TableFile, TableFile]:
        """A sheet or zone that chose nothing in either file is a mistake."""
        first, second = self.open(first_path), self.open_second(second_path)
        for part in _PARTS:
            heeded = first.heeded | (set() if getattr(self.second, part) else second.heeded)
            if (choice := getattr(self.reading, part)) not in (None, "1") and part not in heeded:
                raise ValueError(f"{option(part, choice)}: neither file has such a {part}")
        return first, second

    def open_only_table(self, path: str) -> TableFile:
        """For a side file, to which the sheet and zone do not apply."""
        return TableFile.open(path, replace(self.reading, sheet=None, zone=None))

    def rows(
        self,
        role: str,
        file: TableFile,
        columns: Sequence[int],
        labels: Sequence[int] = (),
        is_outside: RowFilter | None = None,
    ) -> Rows:
        rows = complete_rows(
            file, columns, labels, skip_missing=self.skip_missing, is_outside=is_outside
        )
        self.skipped[role] = self.skipped.get(role, 0) + rows.n_missing
        if rows.n_missing:
            warn(_notes.rows_skipped(file.path, rows.n_missing, int(rows.kept.sum())))
        return rows

    def matrix(
        self, role: str, file: TableFile, columns: Sequence[int], units: Sequence[str] = ()
    ) -> Floats:
        """The first columns are converted to the `units`."""
        matrix = self.rows(role, file, columns).matrix(columns)
        with collecting_warnings() as notes:
            for k, (column, unit) in enumerate(zip(columns, units, strict=False)):
                what = f"{file.listed([column])} in {file.path}"
                change = noted_conversion(what, file.units[column], unit, self.temperatures)
                matrix[:, k] = change(matrix[:, k])
        warned(notes[:_MOST_WARNINGS])
        return matrix
