"""From a study file's keys to a study."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from simvalid._support.inputs import as_count, as_probability
from simvalid.convergence import as_formal_order
from simvalid.tables import NamedColumns
from simvalid.uncertainty import as_sources
from simvalid.validation._study import Study
from simvalid.validation.pairing import (
    Output,
    Simulation,
    by_name,
    conventions_of,
    default_outputs,
    key_unit,
    renaming,
)
from simvalid.validation.report import Provenance
from simvalid.validation.study_file._files import READING_KEYS, StudyFiles
from simvalid.validation.study_file._section import NUMBER, Section
from simvalid.validation.study_file._sizes import source_in, tolerance_in

FORMAT = 1  # Raised only when a key changes its meaning. Every earlier format must still be read.
_TOP_KEYS = (
    *("format", "title", "seed", "alpha", "x", "domain", "outputs", "tolerance"),
    *("measured", "simulations", "uncertainty", "period", "temperatures"),
)
_FILE_KEYS = ("files", "units", *READING_KEYS)


def read_study(path: str) -> tuple[Study, int | None]:
    """The study, and its seed."""
    try:
        entries = tomllib.loads(Path(path).read_text("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ValueError(f"{path}: this is not TOML in UTF-8: {error}") from None
    top, files = Section(entries, path), StudyFiles(Path(path).parent)
    if (version := top.get("format", int, default=FORMAT)) != FORMAT:
        raise top.error("format", f"this simvalid reads format {FORMAT}, not {version}")
    if "format" not in top.allowing(_TOP_KEYS).entries:
        raise top.error("format", f"this key is needed; begin the file with format = {FORMAT}")
    files.record("study", Path(path))
    return _study(top, files)


def study_from(entries: Mapping[str, Any]) -> tuple[Study, int | None]:
    """From keys that stand for flags. --sheet and --zone are for any file that has several."""
    return _study(Section(entries, ""), StudyFiles(Path(), frozenset(["sheet", "zone"])))


def _study(top: Section, files: StudyFiles) -> tuple[Study, int | None]:
    alpha, seed = top.get("alpha", *NUMBER, default=0.05), top.get("seed", int)
    with top.blamed("alpha"):
        as_probability(alpha, "alpha")
    with top.blamed("seed"):
        as_count(seed or 0, "seed", at_least=0)
    measured = top.section("measured").allowing(_FILE_KEYS, _TOP_KEYS)
    outputs = _named_outputs(top, measured, files)
    tables = next(iter(outputs.values())).tables if outputs else files.tables("measured", measured)
    inputs = top.texts("x") or tables[0].names[:1]
    with top.blamed("x"):
        for name in inputs:
            tables[0].place(name)

    top.need("simulations", dict)
    if not (sections := top.named_sections("simulations")):
        raise top.error("simulations", "name at least one, as [simulations.NAME]")
    simulations = {
        name: _simulation(name, section, files, tables[0], [*inputs, *outputs])
        for name, section in sections.items()
    }
    for name, simulation in simulations.items():
        own = [table for grid in simulation.grids for table in grid]
        for runs in [output.tables for output in outputs.values()] or [tables]:
            if (both := [t.role for t in own if t in runs]) and len(both) < len(runs):
                raise sections[name].error("files", f"{both[0]} is also among the measured runs")
    if not outputs:
        with top.blamed("outputs"):
            names = default_outputs(tables[0], inputs, simulations.values())
        outputs = {name: Output(tables, name) for name in names}
    outputs = _with_uncertainty(top, _with_tolerances(top, outputs), list(simulations))
    outputs = _with_conventions(top, inputs, outputs)
    provenance = Provenance(top.get("title", str, default=Provenance.title), tuple(files.used))
    return Study(inputs, outputs, simulations, top.get("domain", list), alpha, provenance), seed


def _named_outputs(top: Section, measured: Section, files: StudyFiles) -> dict[str, Output]:
    """From a list of columns; or from tables, each of which may have files of its own."""
    if isinstance(top.entries.get("outputs"), dict):
        sections = top.named_sections("outputs")
    else:
        sections = {name: Section({}, top.file, "outputs") for name in top.texts("outputs")}
    outputs = {}
    for name, section in sections.items():
        section.allowing(("column", "tolerance", *_FILE_KEYS))
        holder = section if "files" in section.entries else measured
        output = Output(
            files.tables("measured", holder, section, measured),
            section.get("column", str, default=name),
        )
        with section.blamed("column") if "column" in section.entries else top.blamed("outputs"):
            for table in output.tables:
                table.place(output.column)
        if "tolerance" in section.entries:
            output = replace(output, tolerance=tolerance_in(section, "tolerance", output))
        outputs[name] = output
    return outputs


def _simulation(
    name: str, section: Section, files: StudyFiles, measured: NamedColumns, in_use: Sequence[str]
) -> Simulation:
    section.allowing(("columns", "grids", "formal_order", *_FILE_KEYS), _TOP_KEYS)
    if "grids" not in section.entries:
        if "formal_order" in section.entries:
            raise section.error("formal_order", "applies only to a simulation with grids")
        simulation = Simulation([files.tables(name, section)])
    elif "files" in section.entries:
        raise section.error("files", "give either files or grids, of which the finest is judged")
    else:
        grids = [grid.allowing(("h", *_FILE_KEYS)) for grid in section.listed_sections("grids")]
        grids.sort(key=lambda grid: grid.need("h", *NUMBER))
        h = tuple(float(grid.entries["h"]) for grid in grids)
        if len(set(h)) < max(len(h), 3) or not all(0 < size < float("inf") for size in h):
            raise section.error("grids", f"needs 3 or more, with different, positive h; got {h}")
        roles = (f"{name}, h = {size:g}" for size in h)
        tables = [
            files.tables(role, grid, section) for role, grid in zip(roles, grids, strict=True)
        ]
        stated = section.get("formal_order", *NUMBER)
        with section.blamed("formal_order"):
            simulation = Simulation(tables, h, formal_order=as_formal_order(stated))
    columns = section.section("columns")
    renamed = {key: columns.get(key, str) for key in columns.entries}
    with section.blamed("columns"):
        return renaming(simulation, renamed, measured, in_use)


def _with_conventions(
    top: Section, inputs: Sequence[str], outputs: dict[str, Output]
) -> dict[str, Output]:
    period, temperatures = top.get("period", *NUMBER, dict), top.get("temperatures", str, dict)
    with top.blamed("period"):
        conventions_of(inputs, list(outputs), period, None)
    with top.blamed("temperatures"):
        found = conventions_of(inputs, list(outputs), period, temperatures)
    return {name: replace(output, conventions=found[name]) for name, output in outputs.items()}


def _with_tolerances(top: Section, outputs: dict[str, Output]) -> dict[str, Output]:
    """One for all, or a table of them by output. An output's own comes first."""
    section, keys = top, dict.fromkeys(outputs if "tolerance" in top.entries else (), "tolerance")
    if isinstance(top.entries.get("tolerance"), dict):
        section = top.section("tolerance")
        with top.blamed("tolerance"):
            keys = by_name(
                {key: key for key in section.entries}, list(outputs), "tolerance", "output"
            )
    return outputs | {
        name: replace(outputs[name], tolerance=tolerance_in(section, key, outputs[name]))
        for name, key in keys.items()
        if outputs[name].tolerance is None
    }


def _with_uncertainty(
    top: Section, outputs: dict[str, Output], simulations: list[str]
) -> dict[str, Output]:
    """A source that names simulations is their own, and any other is the measurements'."""
    outputs = dict(outputs)
    for section in top.listed_sections("uncertainty"):
        rivals = (
            _chosen(section, "simulations", simulations) if "simulations" in section.entries else []
        )
        for name in _chosen(section, "outputs", list(outputs)):
            output = outputs[name]
            unit = key_unit(dict.fromkeys(section.texts("outputs")), name, list(outputs))
            source, own = source_in(section, output).stated_in(unit), dict(output.own_sources)
            with section.blamed("kind"):
                own |= {rival: as_sources([*own.get(rival, ()), source]) for rival in rivals}
                shared = output.sources if rivals else as_sources([*output.sources, source])
            outputs[name] = replace(output, sources=shared, own_sources=own)
    return outputs


def _chosen(section: Section, key: str, names: list[str]) -> list[str]:
    given = dict.fromkeys(section.texts(key))
    with section.blamed(key):
        return list(by_name(given, names, key, key.removesuffix("s"))) or names
