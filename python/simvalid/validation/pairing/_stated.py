"""A stated uncertainty or tolerance, taken from the tables' rows to the readings in use."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from simvalid._support.inputs import (
    Floats,
    Relative,
    as_missing,
    as_real,
    basis_of,
    first_row,
    magnitude_and_unit,
    parse_size,
    size_factor,
)
from simvalid._support.reporting import quoted
from simvalid._support.runtime import require_memory
from simvalid.convergence import grid_error
from simvalid.discrepancy import as_tolerance
from simvalid.uncertainty import (
    Covariance,
    Ensemble,
    GridError,
    Sized,
    Source,
    converted_to,
    is_estimated,
)
from simvalid.validation.pairing._prediction import RivalOutput
from simvalid.validation.pairing._readings import Readings


@dataclass(frozen=True)
class Tolerance:
    size: Any  # A number, or one for each row.
    relative: Relative
    unit: str = ""  # If it states one of its own.

    @classmethod
    def of(cls, given: Any, unit: str = "") -> Self:
        if isinstance(given, cls):
            return given
        if not isinstance(given, str):
            size, own = magnitude_and_unit(given)
            absent = np.isnan(size := as_missing(size, "tolerance")) & (size.ndim > 0)
            checked = as_tolerance(np.where(absent, 0, size), size.size)
            return cls(
                np.where(absent.ravel(), np.nan, checked) if absent.any() else checked,
                False,
                own or unit,
            )
        share, relative = parse_size(given)
        if share is None or not relative or not 0 <= share < np.inf:
            raise ValueError(
                f"tolerance must be a number or a share such as '5%' or '5% of reading'; "
                f"got {quoted(given)}"
            )
        return cls(share, relative)

    def at(self, readings: Readings) -> Self:
        size = self.size
        if np.ndim(size):
            size = _at_readings(size, readings, "tolerance")
        if not self.relative:
            size = size * size_factor("the tolerance", self.unit, readings.units[-1])
        return replace(self, size=size, unit="")

    def limits(self, predictions: Floats, readings: Floats) -> Floats:
        return np.asarray(self.size * np.abs(basis_of(self.relative, predictions, readings)))


def source_at(source: Source, readings: Readings, predictions: Floats) -> Source:
    """An ensemble gives only its spread, as each rival keeps its own prediction."""
    source = converted_to(source, readings.units[-1])
    if isinstance(source, Sized) and np.ndim(source.sd):
        name = f"the sd of {source.name or type(source).__name__}"
        return replace(source, sd=_at_readings(source.sd, readings, name))
    if isinstance(source, Ensemble):
        runs = as_real(source.runs, "runs")
        runs = runs[:, readings.places_in(runs.shape[1], "each member of the Ensemble")]
        return replace(source, runs=runs - runs.mean(axis=0) + predictions)
    if isinstance(source, Covariance):
        matrix = as_real(source.matrix, "matrix")
        places = readings.places_in(len(matrix), "each row of the Covariance")
        require_memory(24 * len(places) ** 2, f"a Covariance of {len(places):,} readings")
        matrix, is_of_one_run = matrix[np.ix_(places, places)], len(matrix) < sum(readings.lengths)
        if is_of_one_run:
            matrix *= readings.runs[:, None] == readings.runs
        return replace(source, matrix=matrix)
    return source


def _at_readings(sizes: Floats, readings: Readings, name: str) -> Floats:
    """A size may be missing only where the reading is."""
    places = readings.places_in(len(sizes), name)
    if (absent := np.isnan(sizes[places])).any():
        raise ValueError(f"{name} has NaN in row {places[first_row(absent)]}, beside a reading")
    return sizes[places]


def own_source_at(
    source: Source, simulated: RivalOutput, readings: Readings, predictions: Floats
) -> Source:
    """A profile's grid error belongs to the simulation's rows, if it has as many values."""
    if isinstance(source, GridError) and np.ndim(source.sd):
        sd = converted_to(source, readings.units[-1]).sd
        if (moved := simulated.moved(sd, readings)) is not None:
            return grid_error(moved)
    return source_at(source, readings, predictions)


def by_owner(
    for_all: Sequence[Source], for_one: Sequence[Source]
) -> tuple[list[Source], list[Source]]:
    """The measurements' sources and the simulation's. An ensemble and a grid error are always the
    simulation's, and noise that is to be estimated is always the measurements'.
    """
    own: list[Source] = [source for source in for_all if isinstance(source, Ensemble | GridError)]
    measured = [source for source in for_all if source not in own]
    for source in for_one:
        (measured if is_estimated(source) else own).append(source)
    return measured, own
