"""The files that a study names: each found, read and summed once."""

import glob
import hashlib
import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from simvalid._support.reporting import quoted, warn
from simvalid.fields import FOAM_CONTROLS, is_mesh_file, read_mesh
from simvalid.tables import MissingMarkers, NamedColumns, ReadOptions, TableFile, whole_table
from simvalid.validation.pairing import MeshColumns
from simvalid.validation.report import SourceFile
from simvalid.validation.study_file import _notes
from simvalid.validation.study_file._placeholders import (
    OUTPUT,
    Template,
    by_numbers,
    filled,
    numbers_in,
)
from simvalid.validation.study_file._section import NUMBER, Section

READING_KEYS = ("sheet", "zone", "missing", "decimal", "dates")


class Piece(NamedTuple):
    """One file of a run."""

    table: NamedColumns
    values: dict[str, str]  # Of the placeholders in its name.


Run: TypeAlias = list[Piece]


@dataclass(frozen=True)
class StudyFiles:
    folder: Path
    shared: frozenset[str] = frozenset()  # As in `ReadOptions`.
    used: dict[SourceFile, None] = field(default_factory=dict)
    _tables: dict[tuple[Path, ReadOptions, float | None], NamedColumns] = field(
        default_factory=dict
    )
    _digests: dict[Path, str] = field(default_factory=dict)

    def runs(
        self,
        role: str,
        section: Section,
        *outer: Section,
        placeholders: Collection[str] = (),
        output: str | None = None,
        key: str = "files",
    ) -> list[Run]:
        """Of the section's `key`. The `outer` ones, nearest first, may say how to read them."""
        section.need(key, str, list)
        holders = outer if section in outer else (section, *outer)
        reading, patterns = self._reading(holders), section.texts(key)
        time = holders[-1].get("time", *NUMBER)
        if output is not None:
            patterns = [filled(pattern, {OUTPUT: output}) for pattern in patterns]
        runs = [run for text in patterns for run in self._find(text, section, key, placeholders)]
        paths = [path for run in runs for path in run]
        if len({path.resolve() for path in paths}) < len(paths):
            raise section.error(key, "a file is named twice, but each run needs its own")
        for path in paths:
            self.record(role, path)
            if (path, reading, time) not in self._tables:
                with section.blamed(key):
                    self._tables[path, reading, time] = _read(path, reading, time, role)
        tables = {path: self._tables[path, reading, time] for path in paths}
        for holder in reversed(holders):
            units = holder.get("units", dict, default={})
            with holder.blamed("units"):
                tables = {path: table.with_units(units) for path, table in tables.items()}
        return [[Piece(tables[path], values) for path, values in run.items()] for run in runs]

    def has_any(self, pattern: str) -> bool:
        """With any placeholder as a wildcard."""
        wildcard = re.sub(r"\{[^{}]+\}", "*", pattern)
        return (self.folder / pattern).exists() or any(
            glob.iglob(wildcard, root_dir=self.folder, recursive=True)
        )

    def record(self, role: str, path: Path) -> None:
        if path not in self._digests:
            with (path / FOAM_CONTROLS if path.is_dir() else path).open("rb") as file:
                self._digests[path] = hashlib.file_digest(file, "sha256").hexdigest()
        shown = path.relative_to(self.folder) if path.is_relative_to(self.folder) else path
        self.used[SourceFile(role, shown.as_posix(), self._digests[path])] = None

    def _find(
        self, pattern: str, section: Section, key: str, placeholders: Collection[str]
    ) -> list[dict[Path, dict[str, str]]]:
        """Each run's files with their placeholders' values, in the order of their numbers.

        Files whose names differ only in those values are one run. So are all, if no two have the
        same values.
        """
        if any(map(os.path.isfile, (self.folder / pattern, self.folder / pattern / FOAM_CONTROLS))):
            return [{self.folder / pattern: {}}]
        template = Template(Path(pattern).as_posix(), placeholders, is_path=True)
        wildcard = filled(pattern, dict.fromkeys(placeholders, "?*"))
        names = (Path(n) for n in glob.glob(wildcard, root_dir=self.folder, recursive=True))
        files = {name.as_posix() for name in names if (self.folder / name).is_file()}
        found = {
            name: values
            for name in sorted(sorted(files), key=by_numbers)
            if (values := template.values_in(name) if template.names else {}) is not None
        }
        if not found:
            hint = "; a placeholder must be named under by or x" * ("{" in wildcard)
            where = f"{quoted(pattern, 200)} in {self.folder.absolute()}"
            raise section.error(key, f"no file matches {where}{hint}")
        if not template.names:
            return [{self.folder / name: {}} for name in found]
        is_one_run = len({tuple(values.values()) for values in found.values()}) == len(found)
        runs: dict[str, dict[Path, dict[str, str]]] = {}
        for name, values in found.items():
            run = runs.setdefault("" if is_one_run else template.rest_of(name), {})
            run[self.folder / name] = values
        return [runs[rest] for rest in sorted(runs, key=by_numbers)]

    def _reading(self, sections: Sequence[Section]) -> ReadOptions:
        reading = ReadOptions(shared=self.shared)
        kinds = {"sheet": (str, int), "zone": (str, int), "missing": (str, *NUMBER, list)}
        for section in reversed(sections):
            for key in READING_KEYS:
                if (value := section.get(key, *kinds.get(key, (str,)))) is not None:
                    with section.blamed(key):
                        change: dict[str, Any] = {
                            key: MissingMarkers.of(value) if key == "missing" else value
                        }
                        reading = replace(reading, **change)
        return reading


def _read(path: Path, reading: ReadOptions, time: float | None, role: str) -> NamedColumns:
    if not is_mesh_file(path):
        if time is not None:
            raise ValueError(f"time chooses a step of a mesh, but {path.name} is a table")
        return NamedColumns(whole_table(TableFile.open(str(path), reading)), str(path))
    if role == "measured":
        raise ValueError(f"{path.name} is a mesh, but the measurements must be a table")
    return MeshColumns(read_mesh(path, time=time))


def warn_if_mispaired(measured: Sequence[Run], simulated: Sequence[Run]) -> None:
    """Runs pair in order, so the numbers that tell them apart should be the same on both sides."""
    if len(measured) != len(simulated):
        return
    names = [[run[0].table.role for run in runs] for runs in (measured, simulated)]
    for name, its_name, ours, theirs in zip(*names, *map(_telling_numbers, names), strict=True):
        if ours and theirs and not (ours <= theirs or theirs <= ours):
            warn(_notes.numbers_differ(Path(its_name).name, Path(name).name))
            return


def _telling_numbers(names: Sequence[str]) -> list[set[float]]:
    """Of each name, the numbers that are not in the same place in all the others."""
    numbers = [set(enumerate(numbers_in(name))) for name in names]
    common = set.intersection(*numbers)
    return [{number for _, number in own - common} for own in numbers]
