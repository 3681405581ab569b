"""How much of the variance at a point comes from each source."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simvalid._support.inputs import Floats
from simvalid._support.reporting import Result, format_number, format_table
from simvalid.uncertainty._covariance import ErrorCovariance, leaves_noise_open, matrix_of, runs_of
from simvalid.uncertainty._sources import (
    Covariance,
    EmulatorError,
    Ensemble,
    EnsembleSpread,
    FittedShape,
    Noise,
    Sized,
    Source,
    is_estimated,
    sd_at,
)


@dataclass(frozen=True, eq=False, repr=False)
class SourceShare(Result):
    """One line of an uncertainty budget.

    Attributes
    ----------
    name : str
        The source's name, or else its kind.
    assumption : str
        What was taken to hold for it.
    sd : float
        Its standard deviation, as a root mean square over the points, in the units of y.
    share : float
        Of the sum of the sources' variances.
    estimated : bool
        Whether its size was found from the data.
    """

    name: str
    assumption: str
    sd: float
    share: float
    estimated: bool

    def __str__(self) -> str:
        sd = format_number(self.sd, 2)
        return f"{self.name}: sd {sd}, {self.share:.0%} of the variance ({self.assumption})"


def budget_of(
    sources: Sequence[Source],
    predictions: Floats,
    estimated_sd: float,
    errors: ErrorCovariance | None,
    readings: Floats,
) -> tuple[SourceShare, ...]:
    """`estimated_sd` is that of the noise whose size was not stated."""
    if errors is None:
        return ()
    listed = [*sources, Noise()] if leaves_noise_open(sources) else sources
    sds = [estimated_sd if is_estimated(s) else _size(s, predictions, readings) for s in listed]
    total = math.hypot(*sds) or 1.0
    return tuple(
        SourceShare(
            name=source.name or source.kind,
            assumption=assumption_of(source, errors.memory, errors.groups is not None),
            sd=sd,
            share=(sd / total) ** 2,
            estimated=is_estimated(source),
        )
        for source, sd in zip(listed, sds, strict=True)
    )


def _size(source: Source, predictions: Floats, readings: Floats) -> float:
    n = len(predictions)
    if isinstance(source, Covariance):
        return root_mean_square(np.sqrt(matrix_of(source, n).diagonal()))
    if isinstance(source, Ensemble):
        runs = runs_of(source, n)
        return root_mean_square(runs - runs.mean(axis=0)) / math.sqrt(1 - 1 / len(runs))
    assert isinstance(source, Sized)
    return root_mean_square(sd_at(source, predictions, readings))


def root_mean_square(values: Floats) -> float:
    largest = float(np.abs(values).max()) or 1.0  # Keeps the squares within range.
    return largest * math.sqrt(np.mean((values / largest) ** 2))


def shape_of(source: Source) -> str:
    if isinstance(source, FittedShape):
        return "the fit's error"
    if isinstance(source, EmulatorError):
        return "its posterior error"
    return "a gain" if getattr(source, "relative", False) else "an offset"


def assumption_of(source: Source, memory: Floats | None = None, grouped: bool = False) -> str:
    if isinstance(source, Ensemble):
        return f"reality is like one of its {len(np.asarray(source.runs)):,} members"
    if isinstance(source, EnsembleSpread):
        return "reality is like one of its members"
    distances = ", ".join(
        f"{format_number(distance, 3)}" for distance in (() if memory is None else memory)
    )
    grouped &= getattr(source, "per_run", None) is not False
    return {
        "noise": "independent; estimated" if is_estimated(source) else "independent and normal",
        "correlated noise": f"forgets within {distances} in x; estimated",
        "systematic": f"{shape_of(source)} for {'each group' if grouped else 'all points'}",
        "error bars": "normal, with any correlation",
        "covariance": "normal, correlated as stated",
    }[source.kind]


def budget_table(budget: Sequence[SourceShare]) -> str:
    rows = [(s.name, format_number(s.sd, 2), f"{s.share:.0%}", s.assumption) for s in budget]
    return format_table([("Source", "sd", "Share", "Assumed"), *rows], "<>><")
