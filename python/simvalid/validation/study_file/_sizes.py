"""Uncertainties and tolerances in a study file: a number, a percentage, or a measured column."""

import math
from dataclasses import replace
from typing import Any, NamedTuple, cast

from simvalid._support.inputs import Relative, parse_size
from simvalid._support.reporting import quoted
from simvalid.tables import unit_in
from simvalid.uncertainty import CorrelatedNoise, Noise, Source, Systematic, stated_in
from simvalid.validation.pairing import SIZED_KINDS, Output, Tolerance, size_column
from simvalid.validation.study_file._section import NUMBER, Section

_CORRELATED = "correlated noise"
_KEYS = ("kind", "name", "outputs", "simulations")


class _SizeValues(NamedTuple):
    value: Any
    relative: Relative
    unit: str = ""


def source_in(section: Section, output: Output) -> Source:
    section.allowing((*_KEYS, "sd", "coverage", "memory", "per_run"))
    kind, name = section.choice("kind", [*SIZED_KINDS, _CORRELATED]), section.get("name", str)
    foreign = ["sd", "coverage"] if kind == _CORRELATED else ["memory"]
    for key in foreign + ["per_run"] * (kind != "systematic"):
        if key in section.entries:
            raise section.error(key, f"this does not apply to {kind}")
    if kind == _CORRELATED:
        memory = section.get("memory", *NUMBER, list)
        with section.blamed("memory"):
            return CorrelatedNoise(memory, name=name)
    if kind == "noise" and not {"sd", "coverage"} & set(section.entries):
        return Noise(name=name)
    size, coverage = _size(section, "sd", output), section.get("coverage", *NUMBER, default=1)
    with section.blamed("sd" if coverage > 0 else "coverage"):
        source = SIZED_KINDS[kind](size.value, relative=size.relative, coverage=coverage, name=name)
    if "per_run" in section.entries:
        with section.blamed("per_run"):
            source = replace(cast(Systematic, source), per_run=section.entries["per_run"])
    return stated_in(source, size.unit)


def tolerance_in(section: Section, key: str, output: Output) -> Tolerance:
    size = _size(section, key, output)
    with section.blamed(key):
        return Tolerance(Tolerance.of(size.value).size, size.relative, size.unit or unit_in(key))


def _size(section: Section, key: str, output: Output) -> _SizeValues:
    given = section.need(key, str, *NUMBER)
    number, relative = parse_size(text := str(given).strip())
    if number is None:
        with section.blamed(key):
            return _SizeValues(*size_column(text, output.tables, output.column))
    if not math.isfinite(number):
        raise section.error(key, f"{key} must be finite; got {quoted(given)}")
    return _SizeValues(number, relative)
