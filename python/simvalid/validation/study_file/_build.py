"""From a study file's keys to a study."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from simvalid._support.inputs import as_count, as_probability
from simvalid.uncertainty import as_sources, stated_in
from simvalid.validation._study import Study
from simvalid.validation.inference import as_score_requests
from simvalid.validation.pairing import (
    CalibrateOn,
    Conventions,
    Geometry,
    Output,
    by_name,
    conventions_of,
    default_outputs,
    key_unit,
)
from simvalid.validation.report import Provenance
from simvalid.validation.study_file._files import StudyFiles
from simvalid.validation.study_file._section import NUMBER, Section
from simvalid.validation.study_file._simulations import SimulatedFiles
from simvalid.validation.study_file._sizes import source_in, tolerance_in
from simvalid.validation.study_file._tables import TOP_KEYS, Measurements

FORMAT = 1  # Raised only when a key changes its meaning. Every earlier format must still be read.


def read_study(path: str) -> tuple[Study, int | None]:
    """The study, and its seed."""
    try:
        entries = tomllib.loads(Path(path).read_text("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ValueError(f"{path}: this is not TOML in UTF-8: {error}") from None
    top, files = Section(entries, path), StudyFiles(Path(path).parent)
    if (version := top.get("format", int, default=FORMAT)) != FORMAT:
        raise top.error("format", f"this simvalid reads format {FORMAT}, not {version}")
    if "format" not in top.allowing(TOP_KEYS).entries:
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
    measured = Measurements.of(top, files)
    top.need("simulations", dict)
    if not (sections := top.named_sections("simulations")):
        raise top.error("simulations", "name at least one, as [simulations.NAME]")
    rivals = [SimulatedFiles.of(name, section, files) for name, section in sections.items()]
    if not measured.named:
        offers, table = [rival.offer(measured) for rival in rivals], measured.first
        with top.blamed("outputs"):
            taken = [name for name in measured.places if table.find(name) is not None]
            taken += [name for rival in rivals for name in rival.measured_members(measured)]
            measured = measured.with_outputs(default_outputs(table, taken, offers))
    outputs = {}
    for name, conventions in _conventions(top, measured.inputs, list(measured.named)).items():
        output, section = measured.output(name, conventions), measured.named[name].section
        if "tolerance" in section.entries:
            output = replace(output, tolerance=tolerance_in(section, "tolerance", output))
        own = {rival.name: rival.simulation(measured, name, conventions) for rival in rivals}
        outputs[name] = replace(output, simulations=own)
    outputs = _with_uncertainty(top, _with_tolerances(top, outputs), list(sections))
    provenance = Provenance(top.get("title", str, default=Provenance.title), tuple(files.used))
    simulations, domain = next(iter(outputs.values())).simulations, top.get("domain", list)
    study = Study(measured.inputs, outputs, simulations, domain, alpha, provenance, by=measured.by)
    geometry, asked = (
        _geometry(top, len(measured.inputs), list(outputs)),
        top.get("scores", str, list, dict),
    )
    chosen, n_runs = top.get("calibrate_on", int, float, str, list, dict), len(measured.runs)
    with top.blamed("calibrate_on"):
        study = replace(study, calibrate_on=CalibrateOn.of(chosen, bool(measured.by), n_runs, 1))
    with top.blamed("scores"):
        return replace(study, geometry=geometry, scores=as_score_requests(asked)), seed


def _geometry(top: Section, n_inputs: int, outputs: list[str]) -> Geometry:
    distance, displacements = top.get("max_distance", *NUMBER), top.get("rigid_body", list)
    with top.blamed("max_distance"):
        Geometry.of(n_inputs, outputs, None, distance)
    with top.blamed("rigid_body"):
        return Geometry.of(n_inputs, outputs, displacements, distance)


def _conventions(top: Section, inputs: Sequence[str], outputs: list[str]) -> dict[str, Conventions]:
    period, temperatures = top.get("period", *NUMBER, dict), top.get("temperatures", str, dict)
    with top.blamed("period"):
        conventions_of(inputs, outputs, period, None)
    with top.blamed("temperatures"):
        return conventions_of(inputs, outputs, period, temperatures)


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
            source, own = stated_in(source_in(section, output), unit), dict(output.own_sources)
            with section.blamed("kind"):
                own |= {rival: as_sources([*own.get(rival, ()), source]) for rival in rivals}
                shared = output.sources if rivals else as_sources([*output.sources, source])
            outputs[name] = replace(output, sources=shared, own_sources=own)
    return outputs


def _chosen(section: Section, key: str, names: list[str]) -> list[str]:
    given = dict.fromkeys(section.texts(key))
    with section.blamed(key):
        return list(by_name(given, names, key, key.removesuffix("s"))) or names
