"""A simulation's tables for each output, from a study file's keys."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Self

from simvalid.convergence import as_formal_order
from simvalid.tables import NamedColumns
from simvalid.uncertainty import FEWEST_MEMBERS
from simvalid.validation.pairing import (
    Conventions,
    MemberTables,
    MeshColumns,
    RunTables,
    Simulation,
)
from simvalid.validation.study_file._files import Run, StudyFiles, warn_if_mispaired
from simvalid.validation.study_file._layout import (
    LAYOUT_KEYS,
    Column,
    FileLayout,
    Wanted,
)
from simvalid.validation.study_file._members import member_columns
from simvalid.validation.study_file._section import NUMBER, Section
from simvalid.validation.study_file._tables import FILE_KEYS, TOP_KEYS, Measurements

_FEWEST_GRIDS = 3  # As `grid_convergence` needs.
_KINDS = "grids", "members", "runs"


@dataclass(frozen=True)
class SimulatedFiles:
    name: str
    section: Section
    grids: Mapping[float, Section]  # By cell size, the finest first; empty for one grid.
    files: StudyFiles

    @classmethod
    def of(cls, name: str, section: Section, files: StudyFiles) -> Self:
        own = *_KINDS, "parameters", "formal_order", "time"
        section.allowing((*own, *LAYOUT_KEYS, *FILE_KEYS), TOP_KEYS)
        if len(kinds := [key for key in _KINDS if key in section.entries]) > 1:
            raise section.error(kinds[1], f"give either {kinds[0]} or {kinds[1]}")
        if kinds == ["runs"]:
            section.need("parameters", str, list)
            if "files" in section.entries:
                raise section.error("files", "give either files or runs")
        elif "parameters" in section.entries:
            raise section.error("parameters", "applies only to a simulation with runs")
        if "grids" not in section.entries:
            if "formal_order" in section.entries:
                raise section.error("formal_order", "applies only to a simulation with grids")
            return cls(name, section, {}, files)
        if "files" in section.entries:
            raise section.error(
                "files", "give either files or grids, of which the finest is judged"
            )
        grids = [grid.allowing(("h", *FILE_KEYS)) for grid in section.listed_sections("grids")]
        grids.sort(key=lambda grid: grid.need("h", *NUMBER))
        h = tuple(float(grid.entries["h"]) for grid in grids)
        if len(set(h)) < max(len(h), _FEWEST_GRIDS) or not all(0 < size < math.inf for size in h):
            raise section.error("grids", f"needs 3 or more, with different, positive h; got {h}")
        return cls(name, section, dict(zip(h, grids, strict=True)), files)

    def offer(self, measured: Measurements) -> Simulation:
        """Its first file, which shows what outputs it has."""
        layout, _ = measured.layout(self.name, self.section, *FILE_KEYS)
        if self._has_member_columns:
            table = self._members_file(measured, None)[0].table
            names = (
                name
                for name in measured.first.names
                if member_columns(self.section, table, name, measured.places)
            )
            if not (offered := dict.fromkeys(names, "")):
                raise self._without_members(table)
            return Simulation([[NamedColumns({}, "")]], columns=offered)
        grids = self._runs(measured, None, Section({}, ""))
        return Simulation([[grids[0][0][0].table]], columns=dict.fromkeys(layout.columns, ""))

    def measured_members(self, measured: Measurements) -> list[str]:
        """The columns of the measured files that are its members, and so no outputs."""
        if not self._has_member_columns or "files" in self.section.entries:
            return []
        table = measured.first
        each = (member_columns(self.section, table, name, measured.places) for name in table.names)
        return [name for names in each for name in names]

    def simulation(self, measured: Measurements, output: str, kinds: Conventions) -> Simulation:
        """Its tables for one output."""
        layout, keys = measured.layout(self.name, self.section, *FILE_KEYS)
        ours, columns = measured.named[output], self.section.section("columns")
        key = output if output in keys else ours.column
        if self._has_member_columns:
            return self._members_in_columns(measured, output, layout, key, kinds)
        is_table = key in keys and isinstance(columns.entries[keys[key]], dict)
        own = columns.section(keys[key]) if is_table else Section({}, "")
        has_files = bool(self.grids) or self._key in self.section.entries or "files" in own.entries
        if has_files or layout.columns.get(key, Column()).name is None:
            grids = self._runs(measured, output, own)
            self._check_against(ours.runs, grids)
        else:  # The measured files hold its column too.
            grids = [ours.runs]
        is_mesh = isinstance(grids[0][0][0].table, MeshColumns)  # It serves every label.
        wanted = Wanted(
            measured.inputs, None if is_mesh else measured.by, key, (), kinds.temperatures
        )
        if parameters := self.section.texts("parameters"):  # They are laid out as inputs are.
            *of_inputs, last = kinds.temperatures or [None]
            temperatures = (*of_inputs, *[None] * len(parameters), last) * bool(kinds.temperatures)
            wanted = Wanted([*measured.inputs, *parameters], None, key, (), temperatures)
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
        if parameters:
            with self.section.blamed("parameters"):
                for table, name in product(tables[0], parameters):
                    table.place(name)
            return RunTables(tables, columns=names, parameters=tuple(parameters))
        if self._key == "members":
            return self._ensemble(tables[0], names)
        with self.section.blamed("formal_order"):
            order = as_formal_order(self.section.entries.get("formal_order"))
        return Simulation(tables, tuple(self.grids), names, order)

    @cached_property
    def _has_member_columns(self) -> bool:
        """Whether `members` names columns: of its own file, or else of the measured one."""
        entries = self.section.entries
        if "members" not in entries or "files" in entries or isinstance(entries["members"], dict):
            return "members" in entries
        return not any(map(self.files.has_any, self.section.texts("members")))

    @property
    def _key(self) -> str:
        """The one that names its files."""
        return next((key for key in ("runs", "members") if key in self.section.entries), "files")

    def _members_file(self, measured: Measurements, output: str | None) -> Run:
        runs = measured.runs if output is None else measured.named[output].runs
        if "files" in self.section.entries:
            runs = self.files.runs(
                self.name, self.section, placeholders=measured.places, output=output
            )
        if len(runs) > 1:
            raise self.section.error(
                "members", f"as columns, they need one table, but there are {len(runs):,}"
            )
        return runs[0]

    def _members_in_columns(
        self, measured: Measurements, output: str, layout: FileLayout, key: str, kinds: Conventions
    ) -> Simulation:
        run = self._members_file(measured, output)
        table, tables = run[0].table, []
        own = measured.named[output].column
        found = member_columns(self.section, table, output, [*measured.places, own])
        if not found:
            raise self._without_members(table)
        if len(measured.named) > 1 and any(
            found == member_columns(self.section, table, other, [*measured.places, own])
            for other in measured.named
            if other != output
        ):
            raise self.section.error(
                "members", "with several outputs, write {output} in it, or give a table by output"
            )
        wanted = Wanted(measured.inputs, measured.by, key, (), kinds.temperatures)
        for name in found:
            column = replace(layout.columns.get(key, Column()), name=name)
            with self.section.blamed("members"):
                tables.append(
                    replace(layout, columns={**layout.columns, key: column}).table(run, wanted)
                )
        return self._ensemble(tables, {name: name for name in (*layout.columns, key)})

    def _without_members(self, table: NamedColumns) -> ValueError:
        return self.section.error("members", f"no file matches, and no column of {table.role}")

    def _ensemble(self, tables: list[NamedColumns], names: Mapping[str, str]) -> Simulation:
        if len(tables) < FEWEST_MEMBERS:
            raise self.section.error(
                "members", f"needs {FEWEST_MEMBERS} or more; got {len(tables)}"
            )
        return MemberTables([tables], columns=names)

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
                placeholders=[*measured.places, *self.section.texts("parameters")],
                output=output,
                key=self._key if holder is self.section else "files",
            )
            for role, holder in holders.items()
        ]

    def _check_against(self, runs: Sequence[Run], grids: Sequence[Sequence[Run]]) -> None:
        measured = {piece.table.role for run in runs for piece in run}
        own = [piece.table.role for grid in grids for run in grid for piece in run]
        both, is_table = [role for role in own if role in measured], self._key == "files"
        if both and (len(both) < len(measured) or not is_table):
            raise self.section.error(self._key, f"{both[0]} is also among the measured runs")
        for grid in grids if is_table else ():
            warn_if_mispaired(runs, grid)
