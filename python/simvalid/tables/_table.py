"""`read_table`, and the table that it gives."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from simvalid._support.reporting import listed, quoted, warn
from simvalid.tables import _notes
from simvalid.tables._file import TableFile
from simvalid.tables._layout import ColumnKind
from simvalid.tables._missing import MissingMarkers
from simvalid.tables._names import NameIndex, distinct
from simvalid.tables._opening import ReadOptions


class NoColumnError(KeyError, ValueError):
    def __str__(self) -> str:
        return str(self.args[0])  # A KeyError would put it in quotes.


class Table(dict[str, NDArray[Any]]):
    """Named columns of one length, from `read_table`.

    `table["name"]` finds a column in any case, with or without its unit, and a list of names
    gives a table of those. `names` and `units` are lists, with "" for a unit that is not stated.
    It is a dict of arrays, so `pandas.DataFrame(table)` works; `numpy.asarray(table)` has a row
    for each of the file's.
    """

    def __init__(
        self,
        columns: Mapping[str, NDArray[Any]],
        units: Mapping[str, str] | None = None,
        source: str = "the table",
        aliases: Mapping[str, str] | None = None,
        faults: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(columns)
        self._units, self._source = dict(units or {}), source
        self._aliases, self._faults = dict(aliases or {}), dict(faults or {})

    @property
    def names(self) -> list[str]:
        return list(self)

    @property
    def units(self) -> list[str]:
        return [self._units.get(name, "") for name in self]

    def __getitem__(self, name: Any) -> Any:
        if isinstance(name, list):
            keys = [self._key(each) for each in name]
            return Table({key: self[key] for key in keys}, self._units, self._source)
        key = self._key(name)
        if key in self._faults:
            raise ValueError(self._faults[key])
        return super().__getitem__(key)

    def __setitem__(self, name: str, column: NDArray[Any]) -> None:
        self._faults.pop(name, None)
        super().__setitem__(name, column)

    def __contains__(self, name: object) -> bool:
        return len(self._matches(name)) == 1

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        """Of floats if all columns are numbers, and else of objects."""
        if copy is False:
            raise ValueError("a table's columns cannot be joined without a copy")
        columns = [self[name] for name in self]
        if len({column.dtype for column in columns}) > 1:
            columns = [column.astype(object) for column in columns]
        return np.asarray(np.array(columns).T, dtype)

    def __repr__(self) -> str:
        n_rows = len(next(iter(self.values()), ()))
        return f"<Table of {n_rows:,} rows: {listed(self.names)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (dict(self.items()), self._units, self._source, self._aliases, self._faults)

    @cached_property
    def _index(self) -> tuple[list[str], NameIndex, NameIndex]:
        aliases = [self._aliases.get(name, "") for name in self]
        return self.names, NameIndex(self.names, self.units), NameIndex(aliases, self.units)

    def _matches(self, name: object) -> list[str]:
        if not isinstance(name, str):
            return []
        if super().__contains__(name):
            return [name]
        names, by_name, by_alias = self._index
        found = [names[i] for i in by_name.matches(name) or by_alias.matches(name)]
        if (len(names) != len(self) or not found or not self.keys() >= set(found)) and (
            names != self.names
        ):
            del self._index  # Columns were added or removed.
            return self._matches(name)
        return found

    def _key(self, name: object) -> str:
        if len(found := self._matches(name)) == 1:
            return found[0]
        if found:
            raise NoColumnError(f"{self._source}: {quoted(name)} could be {listed(found)}")
        if clash := self._index[1].clash(str(name)):
            raise NoColumnError(f"{self._source}: {clash}")
        others = listed(self.names, str(name))
        raise NoColumnError(f"{self._source} has no column {quoted(name)}, only {others}")


def read_table(
    path: str | os.PathLike[str],
    sheet: str | int | None = None,
    zone: str | int | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    decimal: str | None = None,
    *,
    dates: str | None = None,
) -> Table:
    r"""Read a table as a solver, a logger or a spreadsheet wrote it.

    The separator, the encoding, the header and the units are found from the file. A file that
    could be read in two ways is refused, and the error names the argument that settles it.

    Parameters
    ----------
    path : str or path-like
        A text file; a workbook (xlsx, xls or ods), with the extra `excel`; or a Parquet or NetCDF
        file, with the extra `formats`.
    sheet : str or int, optional
        Which sheet of a workbook to read, by name or by number from 1.
    zone : str or int, optional
        Which of several tables in one file or sheet to read, by name or by number from 1.
    missing : float, str or a sequence of them, optional
        Numbers or words that mark a missing value, beside the usual spellings such as NaN and NA.
    decimal : {"point", "comma"}, optional
        The decimal mark, where the file leaves it open.
    dates : {"day-first", "month-first", "year-first"}, optional
        The order of a date's parts, where the file leaves it open.

    Returns
    -------
    Table
        A dict from the columns' names to arrays. A column holds floats with NaN where a value is
        missing, or times, or text. ``table["name"]`` finds a column in any case, with or without
        its unit, and a list of names gives a table of those. ``table.names`` and ``table.units``
        are lists. A column of numbers with some other cell in it raises an error, with the line,
        when it is used.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import simvalid as sv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "mast.csv")
    ...     _ = path.write_text("Time (s),Wind (m/s)\n0,4.5\n10,-9999\n20,5.25\n")
    ...     table = sv.read_table(path, missing=-9999)
    >>> table.names, table.units
    (['Time (s)', 'Wind (m/s)'], ['s', 'm/s'])
    >>> table["wind"].tolist()
    [4.5, nan, 5.25]
    """
    reading = ReadOptions(sheet, zone, MissingMarkers.of(missing), decimal, dates)
    return whole_table(TableFile.open(os.fspath(path), reading))


def whole_table(file: TableFile) -> Table:
    kinds = file.layout.kinds
    words = [column for column in file.visible if kinds[column] is ColumnKind.WORDS]
    found = file.read([c for c in file.visible if kinds[c] is not ColumnKind.WORDS], words)
    texts = found.labels | (file.read([], list(found.faults)).labels if found.faults else {})
    columns = found.values | {c: np.array(cells, object) for c, cells in texts.items()}
    keys = dict(zip(file.visible, distinct(file.names[c] for c in file.visible), strict=True))
    # A column with more kinds of fault than of value is one of labels or notes.
    faults = {
        keys[column]: file.complaint(cells[0])
        for column, cells in found.faults.items()
        if column in keys
        and len({cell.text for cell in cells}) <= _count_distinct(found.values[column])
    }
    if file.layout.has_unread_header:
        warn(_notes.header_unread(file.path))
    return Table(
        {key: columns[column] for column, key in keys.items()},
        {key: file.units[column] for column, key in keys.items()},
        file.path,
        {keys[c]: alias for c, alias in enumerate(file.block.aliases or []) if c in keys},
        faults,
    )


def _count_distinct(values: NDArray[Any]) -> int:
    return len(np.unique(values[~np.isnan(values)]))
