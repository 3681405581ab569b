"""The sources of error that a user can state. Different sources are independent of each other."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import (
    Floats,
    as_finite,
    as_flag,
    as_number,
    as_values,
    durations_in_seconds,
    first_row,
)

_FEWEST_MEMBERS = 3  # One to stand for reality, and two to give a spread.
_ASYMMETRY = 1e-6  # Of a matrix that was printed or stored in single precision.


@dataclass(frozen=True, eq=False, repr=False)
class Source:
    """`name` labels the source in reports. Arrays are copied."""

    _: KW_ONLY
    name: str | None = None
    kind: ClassVar[str]

    def __post_init__(self) -> None:
        if self.name is not None and not isinstance(self.name, str):
            raise TypeError(f"name must be text; got {type(self.name).__name__}")

    def _keep(self, field: str, value: Floats) -> None:
        kept = value.copy()
        kept.flags.writeable = False
        object.__setattr__(self, field, kept if kept.ndim else float(kept))

    def __repr__(self) -> str:
        defaults = {"relative": False, "coverage": 1}
        shown = (
            f"{name}={f'<{value.shape} array>' if np.ndim(value) else repr(value)}"
            for name, value in vars(self).items()
            if value is not None and (np.ndim(value) or value != defaults.get(name))
        )
        return f"{type(self).__name__}({', '.join(sorted(shown, key=lambda s: s[:5] == 'name='))})"


@dataclass(frozen=True, eq=False, repr=False)
class Sized(Source):
    sd: Any
    _: KW_ONLY
    relative: bool = False
    coverage: float = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        as_flag(self.relative, "relative")
        if as_number(self.coverage, "coverage") <= 0:
            raise ValueError(f"coverage must be positive; got {self.coverage:g}")
        self._check_sd()

    def _check_sd(self) -> None:
        if self.sd is None:
            raise TypeError(f"{type(self).__name__} needs an sd: its size cannot be estimated")
        sd = as_finite(self.sd, "sd")
        if (negative := sd < 0).any():
            where = f" in row {first_row(negative)}" if sd.ndim else ""
            raise ValueError(f"sd must not be negative; got {sd[negative][0]:g}{where}")
        self._keep("sd", as_values(sd, "sd") if sd.ndim else sd)


@dataclass(frozen=True, eq=False, repr=False)
class Noise(Sized):
    """Errors that are independent from point to point.

    Args:
        sd: a number, or one for each point; None estimates it. When it is stated, the noise is
            taken as normal, and scatter beyond it counts against the model.
        relative: sd is a share of the prediction.
        coverage: the factor by which sd was expanded, such as 2 for a 95% interval.
    """

    sd: Any = None
    kind = "noise"

    def _check_sd(self) -> None:
        if self.sd is not None:
            super()._check_sd()
        elif self.relative or self.coverage != 1:
            raise ValueError("relative and coverage describe an sd, but Noise was given none")


@dataclass(frozen=True, eq=False, repr=False)
class Systematic(Sized):
    """One normal draw for all the points, or for each group: an offset, or if `relative` a gain.

    It hides a fault of its own shape only. The arguments are those of `Noise`.
    """

    kind = "systematic"


@dataclass(frozen=True, eq=False, repr=False)
class ErrorBars(Sized):
    """Normal errors of stated size, which may be correlated in any way.

    Readings that were rounded to a step have sd = step / √12. The arguments are those of `Noise`.
    """

    kind = "error bars"


@dataclass(frozen=True, eq=False, repr=False)
class GridError(ErrorBars):
    """From `grid_convergence`. It is the simulation's, so says nothing of the readings' noise."""


@dataclass(frozen=True, eq=False, repr=False)
class CorrelatedNoise(Source):
    """Noise that neighbouring points share. Its size and shape are estimated.

    Args:
        memory: a distance, in the units of x, within which the correlation falls to 1/e; or one for
            each input. The default is 1/25 of the domain. What is slower counts as discrepancy.
            Along times it is a duration, or a number of seconds.
    """

    memory: Any = None
    kind = "correlated noise"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.memory is not None:
            memory = as_finite(durations_in_seconds(self.memory), "memory")
            if memory.ndim > 1 or memory.min() <= 0:
                raise ValueError(
                    f"memory must be a positive number, or one for each input; got {self.memory!r}"
                )
            self._keep("memory", memory)


@dataclass(frozen=True, eq=False, repr=False)
class Covariance(Source):
    """Normal errors with this (n, n) covariance matrix, in the units of y squared."""

    matrix: ArrayLike
    kind = "covariance"

    def __post_init__(self) -> None:
        super().__post_init__()
        matrix = as_finite(self.matrix, "matrix")
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"matrix must have shape (n, n); got {matrix.shape}")
        if (negative := matrix.diagonal() < 0).any():
            raise ValueError(f"matrix has a negative variance in row {first_row(negative)}")
        sd = np.sqrt(matrix.diagonal())
        if (uneven := np.abs(matrix - matrix.T) > _ASYMMETRY * np.outer(sd, sd)).any():
            raise ValueError(f"matrix must be symmetric, but is not in row {first_row(uneven)}")
        _require_semi_definite(matrix, sd)
        self._keep("matrix", matrix / 2 + matrix.T / 2)


def _require_semi_definite(matrix: Floats, sd: Floats) -> None:
    units = np.where(sd > 0, sd, sd.max() or 1)
    correlation = matrix / units / units[:, None]
    correlation.flat[:: len(sd) + 1] += _ASYMMETRY * len(sd)  # What rounding could have taken away.
    try:
        np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        raise ValueError(
            "matrix must be positive semi-definite, but gives a sum of errors a negative variance"
        ) from None


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Source):
    """The simulation under random draws of its uncertain inputs, shaped (members, n).

    Its mean is the prediction, and reality is taken as one more member.
    """

    runs: ArrayLike
    kind = "ensemble"

    def __post_init__(self) -> None:
        super().__post_init__()
        runs = as_finite(self.runs, "runs")
        if runs.ndim != 2 or len(runs) < _FEWEST_MEMBERS:
            raise ValueError(
                f"runs must have shape (members, n), with at least {_FEWEST_MEMBERS} members; "
                f"got {runs.shape}"
            )
        self._keep("runs", runs)


def as_sources(uncertainty: Any) -> tuple[Source, ...]:
    """One source or a list of them, which must have a meaning together."""
    if uncertainty is None:
        return ()
    sources = tuple(uncertainty) if isinstance(uncertainty, list | tuple) else (uncertainty,)
    for source in sources:
        if not isinstance(source, Source):
            got = (
                f"the class {source.__name__}"
                if isinstance(source, type)
                else type(source).__name__
            )
            raise TypeError(
                "uncertainty must be a source such as simvalid.Noise(sd), CorrelatedNoise(), "
                f"Systematic(sd) or ErrorBars(sd), or a list of them; got {got}"
            )
    estimated = [source for source in sources if is_estimated(source)]
    if len(estimated) > 1:
        raise ValueError(
            f"{estimated[0]!r} and {estimated[1]!r} are both estimated from the same scatter, "
            "which cannot be split between them. Keep one: CorrelatedNoise allows for "
            "independent noise too"
        )
    if sum(isinstance(source, Noise) for source in sources) > 1 and isinstance(
        next(iter(estimated), None), Noise
    ):
        raise ValueError(
            "Noise() estimates all the independent noise, so it cannot stand beside Noise(sd), "
            "which states it. Keep one of them"
        )
    if sum(isinstance(source, Ensemble) for source in sources) > 1:
        raise ValueError(
            "two Ensembles give two predictions. Vary all the uncertain inputs in one ensemble"
        )
    return sources


def is_estimated(source: Source) -> bool:
    return isinstance(source, CorrelatedNoise) or (isinstance(source, Noise) and source.sd is None)


def sd_at(source: Source, predictions: Floats) -> Floats:
    """At each point, for a source of stated size. A gain's has the sign of the prediction."""
    if isinstance(source, Covariance):
        return np.sqrt(np.diagonal(source.matrix))
    if isinstance(source, Ensemble):
        return np.asarray(np.std(np.asarray(source.runs), axis=0, ddof=1))
    assert isinstance(source, Sized)
    name = f"the sd of {source.name or type(source).__name__}"
    sd = as_values(source.sd, name, len(predictions), broadcast=True) / source.coverage
    if not source.relative:
        return sd
    return sd * (predictions if isinstance(source, Systematic) else np.abs(predictions))
