"""From files as they are laid out to one table for each run, with a column of labels."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from simvalid._support.inputs import Clock, Floats, noted_conversion, size_factor
from simvalid._support.reporting import counted, listed, quoted, warn
from simvalid.tables import NamedColumns, Table, without_unit
from simvalid.validation.pairing import MeshColumns
from simvalid.validation.study_file import _notes
from simvalid.validation.study_file._averages import Average
from simvalid.validation.study_file._files import Piece, Run
from simvalid.validation.study_file._placeholders import (
    Template,
    as_labels,
    filled,
    number_of,
    placeholders_in,
)
from simvalid.validation.study_file._section import NUMBER, Section

COLUMN_KEYS = ("column", "scale", "offset", "unit")
LAYOUT_KEYS = ("columns", "shift", "average")


@dataclass(frozen=True)
class Column:
    """Where a quantity stands in a file, and what is done to its values."""

    name: str | int | None = None  # Or its number from 1. None if it has the study's name for it.
    scale: float = 1
    offset: float = 0
    unit: str | None = None

    @classmethod
    def of(cls, section: Section) -> Self:
        scale = _finite(section, "scale", 1)
        if scale == 0:
            raise section.error("scale", "must not be 0")
        offset, unit = _finite(section, "offset", 0), section.get("unit", str)
        return cls(section.get("column", str, int), scale, offset, unit)

    @property
    def is_rescaled(self) -> bool:
        return (self.scale, self.offset) != (1, 0)


class Wanted(NamedTuple):
    """The columns that one output needs, by the names that they are to have."""

    inputs: Sequence[str]
    by: str | None
    output: str
    sizes: Sequence[str] = ()  # Texts that may name columns of uncertainties or tolerances.
    temperatures: Sequence[str | None] = ()  # As in `Conventions`.

    @property
    def places(self) -> list[str]:
        """The inputs and the labels, each of which may be a placeholder."""
        return [*self.inputs, *filter(None, [self.by])]


class _Values(NamedTuple):
    values: NDArray[Any]
    unit: str = ""
    header: str = ""  # The file's own spelling of the wanted name, if it was found under that.


@dataclass(frozen=True)
class FileLayout:
    role: str
    columns: Mapping[str, Column] = field(default_factory=dict)
    shift: float = 0  # Of the first input.
    average: Average | None = None

    @classmethod
    def of(cls, role: str, section: Section, more_keys: Collection[str] = ()) -> Self:
        """`more_keys` may stand in a column's table."""
        given, columns = section.section("columns"), {}
        for key in given.entries:
            if isinstance(name := given.get(key, str, int, dict), dict):
                columns[key] = Column.of(given.section(key).allowing((*COLUMN_KEYS, *more_keys)))
            else:
                columns[key] = Column(name)
        average = Average.of(section.section("average")) if "average" in section.entries else None
        return cls(role, columns, _finite(section, "shift", 0), average)

    def is_plain(self, runs: Sequence[Run], wanted: Wanted) -> bool:
        """Whether the files can serve as they are, given the columns' names."""
        if self.shift or self.average or any(run[0].values for run in runs):
            return False
        for key in (*wanted.places, wanted.output):
            column = self.columns.get(key, Column())
            name = key if column.name is None else column.name
            if column.is_rescaled or column.unit is not None or isinstance(name, int):
                return False
            is_unusual = name.isdecimal() or placeholders_in(name, wanted.places)
            if is_unusual and runs[0][0].table.find(name) is None:
                return False
        return True

    def table(self, run: Run, wanted: Wanted) -> NamedColumns:
        """Its columns answer to the wanted names."""
        mesh = run[0].table if isinstance(run[0].table, MeshColumns) else None
        if mesh and (
            self.average
            or run[0].values
            or placeholders_in(str(self._name(wanted.output)), wanted.places)
        ):
            raise ValueError(f"{mesh.role} is a mesh, which takes no average and no placeholder")
        blocks = [
            self._block(Piece(piece.table, values), wanted)
            for piece in run
            for values in self._values_in(piece, wanted)
        ]
        kinds = dict(zip([*wanted.inputs, wanted.output], wanted.temperatures, strict=False))
        columns = {
            key: _stacked([(piece, block[key]) for piece, block in blocks], kinds.get(key))
            for key in blocks[0][1]
            if all(key in block for _, block in blocks)
        }
        lengths = [len(block[wanted.output].values) for _, block in blocks]
        for name in blocks[0][0].values:
            labels = as_labels([piece.values[name] for piece, _ in blocks])
            if name != wanted.by and labels.dtype.kind != "f":
                raise ValueError(
                    f"{{{name}}} is an input, so must stand for different numbers; got "
                    f"{listed(list(dict.fromkeys(labels.tolist())))}"
                )
            columns[name] = _Values(np.repeat(labels, lengths))
        source = run[0].table.role + f" and {counted(len(run) - 1, 'more file')}" * (len(run) > 1)
        named = {
            column.header or key: column for key, column in self._adjusted(columns, wanted).items()
        }
        values = {name: column.values for name, column in named.items()}
        units = {name: column.unit for name, column in named.items()}
        if mesh:
            origins = [mesh.origins[_place(run[0], self._name(key))] for key in columns]
            return MeshColumns(mesh.mesh, Table(values, units, source), origins)
        return NamedColumns(Table(values, units, source), source)

    def _name(self, key: str) -> str | int:
        name = self.columns.get(key, Column()).name
        return key if name is None else name

    def _values_in(self, piece: Piece, wanted: Wanted) -> Iterator[dict[str, str]]:
        """The placeholders' values, for each column of the file that holds the output."""
        table, name = piece.table, filled(str(self._name(wanted.output)), piece.values)
        templates = [Template(text, wanted.places) for text in (name, without_unit(name))]
        if not templates[0].names or name in table.names:
            yield piece.values
            return
        taken = {table.find(str(self._name(key))) for key in wanted.places}
        others = [text for i, text in enumerate(table.names) if i not in taken]
        found = {
            text: values
            for text in others
            if (
                values := templates[0].values_in(without_unit(text)) or templates[0].values_in(text)
            )
        } or {t: values for t in others if (values := templates[1].values_in(without_unit(t)))}
        if not found:
            raise ValueError(table.lacks(name))
        # "T{z}" is not meant to match "Time" or "Trms2".
        numbered = {text: v for text, v in found.items() if all(map(_begins_as_number, v.values()))}
        if numbered and (left := tuple(text for text in found if text not in numbered)):
            warn(_notes.not_taken_for_labels(name, left))
        for values in (numbered or found).values():
            yield piece.values | values

    def _block(self, piece: Piece, wanted: Wanted) -> tuple[Piece, dict[str, _Values]]:
        """The rows of one file, for one value of each placeholder."""
        table = piece.table
        keys = [key for key in wanted.places if key not in piece.values]
        places = {key: _place(piece, self._name(key)) for key in (*keys, wanted.output)}
        block = {}
        for key, i in places.items():
            is_label_or_time = key == wanted.by or Clock.of(table.raw(i)) is not None
            values = np.asarray(table.raw(i)) if is_label_or_time else table.numbers(i)
            is_own = self._name(key) == key == filled(key, piece.values) and table.find(key) == i
            block[key] = _Values(values, table.unit(i), table.names[i] * is_own)
        for text in wanted.sizes:
            if text not in block and (size := table.find(filled(text, piece.values))) is not None:
                block[text] = _Values(table.numbers(size), table.unit(size))
        if self.average is not None:
            try:
                block = self._averaged(self.average, piece, block, wanted)
            except ValueError as error:
                raise ValueError(f"{table.role}: {error}") from None
        return piece, block

    def _averaged(
        self, average: Average, piece: Piece, block: dict[str, _Values], wanted: Wanted
    ) -> dict[str, _Values]:
        """Rows that are alike in their other inputs and their label are one series."""
        if average.over is None and not wanted.inputs:
            raise ValueError("say which column holds the times, as average.over")
        over = wanted.inputs[0] if average.over is None else average.over
        time = _place(piece, self._name(over) if isinstance(over, str) else over)
        times = piece.table.numbers(time, Clock.of(piece.table.raw(time)))
        places = [key for key in wanted.places if key in block]
        others = [key for key in places if _place(piece, self._name(key)) != time]
        if average.width is None and others != places:
            raise ValueError(
                "an average from one time to another leaves no time to be an input; for a moving "
                "average, give a width"
            )
        series = _series(times, [block[key].values for key in others])
        found = dict(block)
        for key, column in block.items():
            values = column.values
            if average.width is None and key in places:
                values = values[[rows[0] for rows in series]]
            elif average.width is None:
                values = np.array([average.of_window(times[rows], values[rows]) for rows in series])
            elif key not in places:
                values = np.full(len(times), np.nan)
                for rows in series:
                    values[rows] = average.moving(times[rows], column.values[rows])
            found[key] = column._replace(values=values)
        return found

    def _adjusted(self, columns: dict[str, _Values], wanted: Wanted) -> dict[str, _Values]:
        """A column of sizes is scaled with its output, unless it holds percentages."""
        found, unit = {}, columns[wanted.output].unit
        of_output = self.columns.get(wanted.output, Column())
        for key, column in columns.items():
            if key in (*wanted.places, wanted.output):
                column = self._rescaled(key, column)
            elif of_output.is_rescaled and not column.unit == "%" != unit:
                factor = abs(of_output.scale) * size_factor(quoted(key), column.unit, unit)
                column = _Values(factor * column.values)
            found[key] = column
        if self.shift:
            if not wanted.inputs:
                raise ValueError("a shift needs an input, and this study has none")
            first = found[wanted.inputs[0]]
            is_time = first.values.dtype.kind in "mM"
            step = np.timedelta64(round(self.shift * 1e6), "us") if is_time else self.shift
            found[wanted.inputs[0]] = first._replace(values=first.values + step)
            warn(_notes.adjusted(self.role, wanted.inputs[0], f"shifted by {self.shift:g}"))
        if self.average is not None:
            warn(_notes.adjusted(self.role, wanted.output, str(self.average)))
        return found

    def _rescaled(self, key: str, found: _Values) -> _Values:
        """Values that were rescaled are no longer in the file's unit."""
        column = self.columns.get(key, Column())
        if column.is_rescaled:
            if found.values.dtype.kind not in "iuf":
                raise ValueError(f"{quoted(key)} cannot be scaled, as it does not hold numbers")
            steps = [f"multiplied by {column.scale:g}"] * (column.scale != 1)
            steps += [f"offset by {column.offset:g}"] * (column.offset != 0)
            warn(_notes.adjusted(self.role, key, " and then ".join(steps)))
            found = found._replace(values=found.values * column.scale + column.offset, unit="")
        return found if column.unit is None else found._replace(unit=column.unit)


def column_name(table: NamedColumns, name: str | int) -> str:
    """A number counts the columns from 1, unless a column has it for its name."""
    if isinstance(name, str) and (not name.isdecimal() or table.find(name) is not None):
        return name
    if not 1 <= int(name) <= len(table.names):
        raise ValueError(
            f"{table.role} has no column {name}; its columns are counted from 1 to "
            f"{len(table.names)}"
        )
    return table.names[int(name) - 1]


def _place(piece: Piece, name: str | int) -> int:
    if isinstance(name, str) and (text := filled(name, piece.values)) != name:
        return piece.table.place(text)
    return piece.table.place(column_name(piece.table, name))


def _begins_as_number(text: str) -> bool:
    return text[0].isdigit() or number_of(text) is not None


def _series(times: Floats, others: Sequence[NDArray[Any]]) -> list[NDArray[np.intp]]:
    """The rows of each, in order of time."""
    codes = np.array([np.unique(values, return_inverse=True)[1] for values in others])
    codes = codes.reshape(len(others), len(times))
    order = np.lexsort([times, *codes])
    order = order[~np.isnan(times[order])]
    if not len(order):
        raise ValueError("it has no times to average over")
    return np.split(order, 1 + np.flatnonzero(np.diff(codes[:, order]).any(axis=0)))


def _stacked(blocks: Sequence[tuple[Piece, _Values]], temperatures: str | None) -> _Values:
    """In the first unit that is stated."""
    unit, parts = next((block.unit for _, block in blocks if block.unit), ""), []
    for piece, (values, own, header) in blocks:
        what = f"{quoted(header) if header else 'a column'} in {piece.table.role}"
        is_number = values.dtype.kind in "iuf"
        parts.append(
            noted_conversion(what, own, unit, temperatures)(values) if is_number else values
        )
    return _Values(np.concatenate(parts), unit, blocks[0][1].header)


def _finite(section: Section, key: str, default: float) -> float:
    if not math.isfinite(value := section.get(key, *NUMBER, default=default)):
        raise section.error(key, f"must be finite; got {value}")
    return float(value)
