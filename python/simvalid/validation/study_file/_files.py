"""The files that a study names: each found, read and summed once."""

import glob
import hashlib
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from simvalid._support.reporting import quoted
from simvalid.tables import MissingMarkers, NamedColumns, ReadOptions, TableFile, whole_table
from simvalid.validation.report import SourceFile
from simvalid.validation.study_file._section import NUMBER, Section

READING_KEYS = ("sheet", "zone", "missing", "decimal", "dates")


@dataclass(frozen=True)
class StudyFiles:
    folder: Path
    shared: frozenset[str] = frozenset()  # As in `ReadOptions`.
    used: dict[SourceFile, None] = field(default_factory=dict)
    _tables: dict[tuple[Path, ReadOptions], NamedColumns] = field(default_factory=dict)

    def tables(self, role: str, section: Section, *outer: Section) -> list[NamedColumns]:
        """Of the section's `files`. The `outer` ones, nearest first, may say how to read them."""
        section.need("files", str, list)
        reading = self._reading(outer if section in outer else [section, *outer])
        paths = [path for text in section.texts("files") for path in self._expand(text, section)]
        if len({path.resolve() for path in paths}) < len(paths):
            raise section.error("files", "a file is named twice, but each run needs its own")
        for path in paths:
            self.record(role, path)
            if (path, reading) not in self._tables:
                with section.blamed("files"):
                    table = whole_table(TableFile.open(str(path), reading))
                self._tables[path, reading] = NamedColumns(table, str(path))
        tables = [self._tables[path, reading] for path in paths]
        for holder in reversed(outer if section in outer else [section, *outer]):
            units = holder.get("units", dict, default={})
            with holder.blamed("units"):
                tables = [table.with_units(units) for table in tables]
        return tables

    def record(self, role: str, path: Path) -> None:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        shown = path.relative_to(self.folder) if path.is_relative_to(self.folder) else path
        self.used[SourceFile(role, shown.as_posix(), digest)] = None

    def _expand(self, pattern: str, section: Section) -> list[Path]:
        """In the order of their numbers, so that run2 comes before run10."""
        if os.path.isfile(self.folder / pattern):
            return [self.folder / pattern]
        found = [self.folder / name for name in glob.glob(pattern, root_dir=self.folder)]
        if not (paths := list(filter(Path.is_file, found))):
            raise section.error(
                "files", f"no file matches {quoted(pattern, 200)} in {self.folder.absolute()}"
            )
        return sorted(paths, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), str(path)))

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
