"""Uncertainties and tolerances in a study file: a number, a percentage, or a measured column."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from simvalid._support.inputs import Relative, first_row, parse_size
from simvalid._support.reporting import quoted
from simvalid.tables import NamedColumns, holds_percentages, without_unit
from simvalid.uncertainty import CorrelatedNoise, Noise, Source, Systematic
from simvalid.validation.pairing import SIZED_KINDS, Output, Tolerance
from simvalid.validation.study_file._section import NUMBER, Section

_CORRELATED = "correlated noise"
_KEYS = ("kind", "name", "outputs", "simulations")
_OUTPUT = "{output}"


class _SizeValues(NamedTuple):
    value: Any
    relative: Relative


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
            return replace(cast(Systematic, source), per_run=section.entries["per_run"])
    return source


def tolerance_in(section: Section, key: str, output: Output) -> Tolerance:
    size = _size(section, key, output)
    with section.blamed(key):
        return Tolerance(Tolerance.of(size.value).size, size.relative)


def _size(section: Section, key: str, output: Output) -> _SizeValues:
    given = section.need(key, str, *NUMBER)
    number, relative = parse_size(text := str(given).strip())
    if number is None:
        with section.blamed(key):
            return _column(text, output.tables, output.column)
    if not math.isfinite(number):
        raise section.error(key, f"{key} must be finite; got {quoted(given)}")
    return _SizeValues(number, relative)


def _column(pattern: str, tables: Sequence[NamedColumns], output: str) -> _SizeValues:
    """It may be missing only where the output is."""
    parts, relative = [], False
    for table in tables:
        own = table.place(output)
        name = pattern.replace(_OUTPUT, without_unit(table.names[own]))
        sizes, readings = table.matrix([column := table.place(name), own], [None, None]).T
        if (lacking := np.isnan(sizes) & ~np.isnan(readings)).any():
            raise ValueError(
                f"{quoted(name)} in {table.role} is missing beside a reading, first in row "
                f"{first_row(lacking) + 1} of the table"
            )
        relative = holds_percentages(name, table.unit(column), output, table.unit(own))
        parts.append(np.where(np.isnan(sizes), 0, sizes) / (100 if relative else 1))
    return _SizeValues(np.concatenate(parts), relative)
