"""The measured tables of each output, from a study file's keys."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

from simvalid._support.inputs import parse_size
from simvalid._support.reporting import quoted
from simvalid.tables import NamedColumns, without_unit
from simvalid.validation.pairing import Conventions, Output, Simulation, renaming
from simvalid.validation.study_file._files import READING_KEYS, Run, StudyFiles
from simvalid.validation.study_file._layout import (
    COLUMN_KEYS,
    LAYOUT_KEYS,
    Column,
    FileLayout,
    Wanted,
    column_name,
)
from simvalid.validation.study_file._placeholders import OUTPUT, filled
from simvalid.validation.study_file._section import Section

TOP_KEYS = (
    *("format", "title", "seed", "alpha", "x", "by", "domain", "outputs", "tolerance"),
    *("measured", "simulations", "uncertainty", "period", "temperatures"),
    *("rigid_body", "max_distance", "scores", "calibrate_on"),
)
FILE_KEYS = ("files", "units", *READING_KEYS)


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
        section = top.section("measured").allowing((*FILE_KEYS, *LAYOUT_KEYS), TOP_KEYS)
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
        section.allowing(("tolerance", *COLUMN_KEYS, *FILE_KEYS))
        holder = section if "files" in section.entries else measured
        runs = files.runs(
            "measured", holder, section, measured, placeholders=placeholders, output=str(name)
        )
        with section.blamed("column") if "column" in section.entries else top.blamed("outputs"):
            column = column_name(runs[0][0].table, section.get("column", str, int, default=name))
        yield str(name) if is_table else column, MeasuredOutput(section, runs, column)
