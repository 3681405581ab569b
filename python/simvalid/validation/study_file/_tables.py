"""The measured and the simulated tables of each output, from a study file's keys."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from simvalid._support.inputs import parse_size
from simvalid._support.reporting import quoted
from simvalid.convergence import as_formal_order
from simvalid.tables import NamedColumns, without_unit
from simvalid.validation.pairing import Conventions, MeshColumns, Output, Simulation, renaming
from simvalid.validation.study_file._files import READING_KEYS, Run, StudyFiles, warn_if_mispaired
from simvalid.validation.study_file._layout import (
    COLUMN_KEYS,
    LAYOUT_KEYS,
    Column,
    FileLayout,
    Wanted,
    column_name,
)
from simvalid.validation.study_file._placeholders import OUTPUT, filled
from simvalid.validation.study_file._section import NUMBER, Section

TOP_KEYS = (
    *("format", "title", "seed", "alpha", "x", "by", "domain", "outputs", "tolerance"),
    *("measured", "simulations", "uncertainty", "period", "temperatures"),
    *("rigid_body", "max_distance", "scores"),
)
_FILE_KEYS = ("files", "units", *READING_KEYS)
_FEWEST_GRIDS = 3  # As `grid_convergence` needs.


@dataclass(frozen=True)
class MeasuredOutput:
    section: Section  # Empty, if the output is only listed.
    runs: list[Run]
    column: str


@dataclass(frozen=True)
class Measurements:
    """Their files, and the names by which the study knows their columns."""

    top: Section
    section: Section
    runs: list[Run]  # Of the first output.
    inputs: list[str]
    by: str | None
    named: dict[str, MeasuredOutput]  # Empty if the outputs are left to the default.

    @classmethod
    def of(cls, top: Section, files: StudyFiles) -> Self:
        section = top.section("measured").allowing((*_FILE_KEYS, *LAYOUT_KEYS), TOP_KEYS)
        x, by = top.columns("x"), top.get("by", str, int)
        placeholders = [name for name in (*x, by) if isinstance(name, str)]
        named = dict(_named_outputs(top, section, files, placeholders))
        runs = next(iter(named.values())).runs if named else None
        runs = runs or files.runs("measured", section, placeholders=placeholders)
        table, values = runs[0][0]
        elsewhere = {*values, *section.section("columns").entries}
        elsewhere |= {p for p in placeholders for o in named.values() if f"{{{p}}}" in o.column}

        def resolved(key: str, name: str | int) -> str:
            if isinstance(name, str) and (name in elsewhere or "{" in name):
                return name
            with top.blamed(key):
                table.place(name := column_name(table, name))
            return name

        inputs = [resolved("x", name) for name in x] or table.names[: 1 if by is None else 0]
        by = None if by is None else resolved("by", by)
        if by in inputs:
            raise top.error("by", f"{quoted(by)} cannot be both an input and the labels")
        return cls(top, section, runs, inputs, by, named)

    @property
    def first(self) -> NamedColumns:
        return self.runs[0][0].table

    @property
    def places(self) -> list[str]:
        return Wanted(self.inputs, self.by, "").places

    def with_outputs(self, names: Sequence[str]) -> Self:
        listed = Section({}, self.top.file, "outputs")
        return replace(self, named={n: MeasuredOutput(listed, self.runs, n) for n in names})

    def layout(
        self, role: str, section: Section, *more_keys: str
    ) -> tuple[FileLayout, dict[str, str]]:
        """With its columns under every name in use for them; and the key that each name has."""
        layout = FileLayout.of(role, section, more_keys)
        in_use = [*self.places, *self.named, *(output.column for output in self.named.values())]
        own = {name for name, output in self.named.items() if name != output.column}
        keys = {key: key for key in layout.columns if key in own}  # They need be in no file.
        with section.blamed("columns"):
            rest = [key for key in layout.columns if key not in own]
            given = {key if key in in_use else column_name(self.first, key): key for key in rest}
            keys = {**renaming(Simulation([]), given, self.first, in_use).columns, **keys}
        columns = {name: layout.columns[key] for name, key in keys.items()}
        return replace(layout, columns=columns), keys

    def output(self, name: str, conventions: Conventions) -> Output:
        section, runs, column = (found := self.named[name]).section, found.runs, found.column
        layout = self.layout("measured", self.section)[0]
        own = replace(Column.of(section), name=None)
        if own != Column() or name in layout.columns:
            own = layout.columns[name] if own == Column() else own
            layout = replace(layout, columns={**layout.columns, column: own})
        sizes = self._sizes(section, runs[0][0].table, column)
        wanted = Wanted(self.inputs, self.by, column, sizes, conventions.temperatures)
        blamed = (section, "column") if "column" in section.entries else (self.top, "outputs")
        with blamed[0].blamed(blamed[1]):
            if layout.columns or not layout.is_plain(runs, wanted):
                tables = [layout.table(run, wanted) for run in runs]
            else:
                tables = [run[0].table for run in runs]
            for table in tables:
                if (place := table.place(column)) in map(table.find, self.places):
                    raise ValueError(f"{table.called(place)} is both an output and under x or by")
        return Output(tables, column, conventions=conventions)

    def _sizes(self, own: Section, table: NamedColumns, column: str) -> list[str]:
        """The columns that uncertainties and tolerances may name."""
        stated = self.top.entries.get("tolerance")
        texts = [own.entries.get("tolerance")]
        texts += stated.values() if isinstance(stated, dict) else [stated]
        texts += [each.entries.get("sd") for each in self.top.listed_sections("uncertainty")]
        place = None if "{" in column else table.find(column)
        name = without_unit(column if place is None else table.names[place])
        names = [t.strip() for t in texts if isinstance(t, str) and parse_size(t)[0] is None]
        return [filled(text, {OUTPUT: name}) for text in names]


def _named_outputs(
    top: Section, measured: Section, files: StudyFiles, placeholders: Sequence[str]
) -> Iterator[tuple[str, MeasuredOutput]]:
    """From a list of columns; or from tables, each of which may have files of its own."""
    sections: list[tuple[str | int, Section]]
    if is_table := isinstance(top.entries.get("outputs"), dict):
        sections = list(top.named_sections("outputs").items())
    else:
        sections = [(name, Section({}, top.file, "outputs")) for name in top.columns("outputs")]
    for name, section in sections:
        section.allowing(("tolerance", *COLUMN_KEYS, *_FILE_KEYS))
        holder = section if "files" in section.entries else measured
        runs = files.runs(
            "measured", holder, section, measured, placeholders=placeholders, output=str(name)
        )
        with section.blamed("column") if "column" in section.entries else top.blamed("outputs"):
            column = column_name(runs[0][0].table, section.get("column", str, int, default=name))
        yield str(name) if is_table else column, MeasuredOutput(section, runs, column)


@dataclass(frozen=True)
class SimulatedFiles:
    name: str
    section: Section
    grids: Mapping[float, Section]  # By cell size, the finest first; empty for one grid.
    files: StudyFiles

    @classmethod
    def of(cls, name: str, section: Section, files: StudyFiles) -> Self:
        section.allowing(("grids", "formal_order", "time", *LAYOUT_KEYS, *_FILE_KEYS), TOP_KEYS)
        if "grids" not in section.entries:
            if "formal_order" in section.entries:
                raise section.error("formal_order", "applies only to a simulation with grids")
            return cls(name, section, {}, files)
        if "files" in section.entries:
            raise section.error(
                "files", "give either files or grids, of which the finest is judged"
            )
        grids = [grid.allowing(("h", *_FILE_KEYS)) for grid in section.listed_sections("grids")]
        grids.sort(key=lambda grid: grid.need("h", *NUMBER))
        h = tuple(float(grid.entries["h"]) for grid in grids)
        if len(set(h)) < max(len(h), _FEWEST_GRIDS) or not all(0 < size < math.inf for size in h):
            raise section.error("grids", f"needs 3 or more, with different, positive h; got {h}")
        return cls(name, section, dict(zip(h, grids, strict=True)), files)

    def offer(self, measured: Measurements) -> Simulation:
        """Its first file, which shows what outputs it has."""
        layout, _ = measured.layout(self.name, self.section, *_FILE_KEYS)
        grids = self._runs(measured, None, Section({}, ""))
        return Simulation([[grids[0][0][0].table]], columns=dict.fromkeys(layout.columns, ""))

    def simulation(self, measured: Measurements, output: str, kinds: Conventions) -> Simulation:
        """Its tables for one output."""
        layout, keys = measured.layout(self.name, self.section, *_FILE_KEYS)
        ours, columns = measured.named[output], self.section.section("columns")
        key = output if output in keys else ours.column
        is_table = key in keys and isinstance(columns.entries[keys[key]], dict)
        own = columns.section(keys[key]) if is_table else Section({}, "")
        has_files = bool(self.grids) or "files" in (*self.section.entries, *own.entries)
        if has_files or layout.columns.get(key, Column()).name is None:
            grids = self._runs(measured, output, own)
            self._check_against(ours.runs, grids)
        else:  # The measured files hold its column too.
            grids = [ours.runs]
        is_mesh = isinstance(grids[0][0][0].table, MeshColumns)  # It serves every label.
        wanted = Wanted(
            measured.inputs, None if is_mesh else measured.by, key, (), kinds.temperatures
        )
        given = {name: c.name for name, c in layout.columns.items() if c.name is not None}
        if key == output != ours.column and key not in given:  # Known by the measured name.
            given[key] = ours.column
            columns_used = {**layout.columns, key: replace(layout.columns[key], name=ours.column)}
            layout = replace(layout, columns=columns_used)
        if all(layout.is_plain(runs, wanted) for runs in grids):
            tables = [[run[0].table for run in runs] for runs in grids]
            names = {name: str(theirs) for name, theirs in given.items()}
        else:
            with self.section.blamed("columns"):
                tables = [[layout.table(run, wanted) for run in runs] for runs in grids]
            names = {name: name for name in given}
        with self.section.blamed("formal_order"):
            order = as_formal_order(self.section.entries.get("formal_order"))
        return Simulation(tables, tuple(self.grids), names, order)

    def _runs(self, measured: Measurements, output: str | None, own: Section) -> list[list[Run]]:
        """For each grid. `own` is the table of one output's column."""
        holders = {f"{self.name}, h = {h:g}": grid for h, grid in self.grids.items()}
        if "files" in own.entries and holders:
            raise own.error("files", "with grids, write {output} in the names of their files")
        holders = holders or {self.name: own if "files" in own.entries else self.section}
        return [
            self.files.runs(
                role,
                holder,
                *(s for s in (own, holder) if s is not self.section),
                self.section,
                placeholders=measured.places,
                output=output,
            )
            for role, holder in holders.items()
        ]

    def _check_against(self, runs: Sequence[Run], grids: Sequence[Sequence[Run]]) -> None:
        measured = {piece.table.role for run in runs for piece in run}
        own = [piece.table.role for grid in grids for run in grid for piece in run]
        if (both := [role for role in own if role in measured]) and len(both) < len(measured):
            raise self.section.error("files", f"{both[0]} is also among the measured runs")
        for grid in grids:
            warn_if_mispaired(runs, grid)
