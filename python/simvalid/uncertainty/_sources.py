"""The sources of error that a user can state. Different sources are independent of each other."""

from collections.abc import Iterator, Mapping, Sequence, ValuesView
from copy import copy
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import (
    Floats,
    Relative,
    as_finite,
    as_flag,
    as_missing,
    as_number,
    as_values,
    basis_of,
    durations_in_seconds,
    first_row,
    magnitude_and_unit,
    size_factor,
    with_percentage,
)
from simvalid._support.reporting import option

S = TypeVar("S", bound="Source")

FEWEST_MEMBERS = 3  # One to stand for reality, and two to give a spread.
_ASYMMETRY = 1e-6  # Of a matrix that was printed or stored in single precision.


@dataclass(frozen=True, eq=False, repr=False)
class Source:
    """`name` labels the source in reports. Arrays are copied."""

    _: KW_ONLY
    name: str | None = None
    kind: ClassVar[str]
    _unit: ClassVar[str] = ""  # Of its sizes. An instance that states one has its own.

    def __post_init__(self) -> None:
        if self.name is not None and not isinstance(self.name, str):
            raise TypeError(f"name must be text; got {type(self.name).__name__}")

    def __in_unit__(self, unit: str) -> Self:
        """For the entry points, which bring all their arguments to one unit."""
        return converted_to(self, unit)

    def _keep(self, field: str, value: Floats) -> None:
        kept = value.copy()
        kept.flags.writeable = False
        object.__setattr__(self, field, kept if kept.ndim else float(kept))

    def __repr__(self) -> str:
        defaults = {"relative": False, "coverage": 1}
        shown = (
            f"{name.lstrip('_')}={f'<{value.shape} array>' if np.ndim(value) else repr(value)}"
            for name, value in vars(self).items()
            if value is not None and (np.ndim(value) or value != defaults.get(name))
        )
        return f"{type(self).__name__}({', '.join(sorted(shown, key=lambda s: s[:5] == 'name='))})"


@dataclass(frozen=True, eq=False, repr=False)
class Sized(Source):
    sd: Any
    _: KW_ONLY
    relative: Relative = False
    coverage: float = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        size, unit = magnitude_and_unit(self.sd)
        if unit:
            vars(self)["_unit"] = unit
        for name, value in zip(
            ("sd", "relative"), with_percentage(size, self.relative), strict=True
        ):
            object.__setattr__(self, name, value)
        if as_number(self.coverage, "coverage") <= 0:
            raise ValueError(f"coverage must be positive; got {self.coverage:g}")
        self._check_sd()

    def _check_sd(self) -> None:
        if self.sd is None:
            raise TypeError(f"{type(self).__name__} needs an sd: its size cannot be estimated")
        given = as_missing(self.sd, "sd")
        # In a study, a size may be missing with its reading. Elsewhere `sd_at` refuses that.
        absent = np.isnan(given) & ~np.isnan(given).all()
        sd = as_finite(np.where(absent, 0, given), "sd")
        if (negative := sd < 0).any():
            where = f" in row {first_row(negative)}" if sd.ndim else ""
            raise ValueError(f"sd must not be negative; got {sd[negative][0]:g}{where}")
        self._keep("sd", given.reshape(as_values(sd, "sd").shape) if sd.ndim else sd)


@dataclass(frozen=True, eq=False, repr=False)
class Noise(Sized):
    """Errors that are independent from point to point.

    When its size is stated, the noise is taken as normal, and scatter beyond it counts against the
    model.

    Parameters
    ----------
    sd : float, str or array_like, optional
        The standard deviation: a number, one for each point, or a share such as "2% of reading".
        Without it the size is estimated.
    name : str, optional
        Labels the source in reports.
    relative : bool or "reading", default False
        True if `sd` is a share of the prediction, and "reading" if of the measurement.
    coverage : float, default 1
        The factor by which `sd` was expanded, such as 2 for a 95% interval.

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> x = np.linspace(0, 1, 60)
    >>> noise = np.random.default_rng(0).normal(0, 0.1, 60)
    >>> [sv.fmmt(x, noise, 0, uncertainty=sv.Noise(sd), rng=0).verdict for sd in (0.1, 0.05)]
    ['not rejected', 'rejected']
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
    """One normal draw for many points: an offset, or if `relative` a gain.

    It hides a fault of its own shape only.

    Parameters
    ----------
    sd : float, str or array_like
        The standard deviation: a number, one for each point, or a share such as "2% of reading".
    name : str, optional
        Labels the source in reports.
    relative : bool or "reading", default False
        True if `sd` is a share of the prediction, and "reading" if of the measurement.
    coverage : float, default 1
        The factor by which `sd` was expanded, such as 2 for a 95% interval.
    per_run : bool, optional
        True if each run or group has a draw of its own, and False if one draw holds for all. By
        default `validate` takes one for all runs, and a function with ``groups`` one for each
        group.

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> x = np.linspace(0, 1, 60)
    >>> noise = np.random.default_rng(0).normal(0, 0.1, 60)
    >>> sv.fmmt(x, noise + 0.3, 0, uncertainty=sv.Systematic(0.5), rng=0).verdict
    'not rejected'
    """

    _: KW_ONLY
    per_run: bool | None = None
    kind = "systematic"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.per_run is not None:
            object.__setattr__(self, "per_run", as_flag(self.per_run, "per_run"))


@dataclass(frozen=True, eq=False, repr=False)
class ErrorBars(Sized):
    """Normal errors of stated size, which may be correlated in any way.

    Readings that were rounded to a step have sd = step / √12.

    Parameters
    ----------
    sd : float, str or array_like
        The standard deviation: a number, one for each point, or a share such as "2% of reading".
    name : str, optional
        Labels the source in reports.
    relative : bool or "reading", default False
        True if `sd` is a share of the prediction, and "reading" if of the measurement.
    coverage : float, default 1
        The factor by which `sd` was expanded, such as 2 for a 95% interval.

    References
    ----------
    Székely and Bakirov, "Extremal Probabilities for Gaussian Quadratic Forms".

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> bars = sv.ErrorBars("10% of reading", coverage=2)
    >>> measured = np.array([10.0, 20.0, 30.0])
    >>> [sv.fmmt([1, 2, 3], measured, k * measured, uncertainty=bars).verdict for k in (1.05, 1.3)]
    ['not rejected', 'rejected']
    """

    kind = "error bars"


@dataclass(frozen=True, eq=False, repr=False)
class GridError(ErrorBars):
    """From `grid_convergence`. It is the simulation's, so says nothing of the readings' noise."""


class LowRankError(Systematic):
    """Errors L z, for a few standard normal z. `sd` holds L, with a row for each point."""

    def _check_sd(self) -> None:
        self._keep("sd", as_finite(self.sd, "sd"))


class FittedShape(LowRankError):
    """The error of shapes that were fitted to the readings."""


class EmulatorError(LowRankError):
    """What an emulator does not know of its simulator."""


class EnsembleSpread(Noise):
    """How far a member lies from its ensemble's mean, as each run of reality then does."""


@dataclass(frozen=True, eq=False, repr=False)
class CorrelatedNoise(Source):
    """Noise that neighbouring points share. Its size and shape are estimated.

    To pass it is to vouch that whatever is as quick as `memory`, and does not follow the model, is
    noise.

    Parameters
    ----------
    memory : float, duration or array_like, optional
        A distance, in the units of x, within which the correlation falls to 1/e; or one for each
        input. The default is 1/25 of the domain. What is slower counts as discrepancy.
    name : str, optional
        Labels the source in reports.

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> x = np.linspace(0, 1, 60)
    >>> noise = np.random.default_rng(0).normal(0, 0.1, 60)
    >>> measured = np.sin(50 * x) + np.convolve(noise, [0.5, 0.5], "same")
    >>> result = sv.fmmt(x, measured, np.sin(50 * x) / 2, uncertainty=sv.CorrelatedNoise())
    >>> result.verdict, "amplitude" in result.faults[0]
    ('rejected', True)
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
    """Normal errors with a known covariance matrix.

    Parameters
    ----------
    matrix : array_like
        Shaped (n, n), in the units of y squared.
    name : str, optional
        Labels the source in reports.

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> x = np.linspace(0, 1, 60)
    >>> noise = np.random.default_rng(0).normal(0, 0.1, 60)
    >>> matrix = 0.01 * np.eye(60) + 0.25  # Noise, and an offset.
    >>> sv.fmmt(x, noise + 0.3, 0, uncertainty=sv.Covariance(matrix), rng=0).verdict
    'not rejected'
    """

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
    """The simulation under random draws of its uncertain inputs.

    Its mean is the prediction, and reality is taken as one more member. It can be a source of
    uncertainty, or stand as a simulation in `validate`.

    Parameters
    ----------
    runs : array_like or list of tables
        At least three members, shaped (members, n). As a simulation, each member may be a table on
        a grid of its own, or a mesh.
    name : str, optional
        Labels the source in reports.

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> x = np.linspace(0, 1, 60)
    >>> noise = np.random.default_rng(0).normal(0, 0.1, 60)
    >>> runs = np.outer(np.linspace(0.5, 1.5, 20), x)
    >>> sv.fmmt(x, 1.2 * x + noise, x, uncertainty=sv.Ensemble(runs), rng=0).verdict
    'not rejected'
    """

    runs: Any
    kind = "ensemble"

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.runs, Mapping):
            raise TypeError(
                "an Ensemble takes a list of tables, or an array with a row for each member; "
                "got a dict"
            )
        if isinstance(self.runs, Iterator | ValuesView):
            object.__setattr__(self, "runs", list(self.runs))
        if isinstance(self.runs, list | tuple) and any(map(_has_named_columns, self.runs)):
            if len(self.runs) < FEWEST_MEMBERS:
                raise ValueError(
                    f"an Ensemble needs at least {FEWEST_MEMBERS} members; got {len(self.runs)}"
                )
            object.__setattr__(self, "runs", tuple(self.runs))
            return
        runs = as_finite(self.runs, "runs")
        if runs.ndim != 2 or len(runs) < FEWEST_MEMBERS:
            raise ValueError(
                f"runs must have shape (members, n), with at least {FEWEST_MEMBERS} members; "
                f"got {runs.shape}"
            )
        self._keep("runs", runs)

    def __repr__(self) -> str:
        is_tables = isinstance(self.runs, tuple)
        return f"Ensemble(<{len(self.runs):,} tables>)" if is_tables else super().__repr__()


def _has_named_columns(member: Any) -> bool:
    """As a table or a mesh has, and a row of numbers has not."""
    if isinstance(member, np.ndarray):
        return member.dtype.names is not None
    return isinstance(member, Mapping) or any(hasattr(member, n) for n in ("columns", "names"))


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
        if isinstance(source, Ensemble) and isinstance(source.runs, tuple):
            raise TypeError(
                "an Ensemble of tables is a simulation for validate. As an uncertainty, it needs "
                "an array shaped (members, n)"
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
            f"{option('estimated_noise')} estimates all the independent noise, so it cannot stand "
            "beside a stated size of that noise. Keep one of them"
        )
    if sum(isinstance(source, Ensemble) for source in sources) > 1:
        raise ValueError(
            "two Ensembles give two predictions. Vary all the uncertain inputs in one ensemble"
        )
    return sources


def stated_in(source: S, unit: str) -> S:
    """The same sizes, now known to be in this unit, unless they have one."""
    if source._unit or not unit:
        return source
    stated = copy(source)
    vars(stated)["_unit"] = unit
    return stated


def converted_to(source: S, unit: str) -> S:
    """With its sizes converted, if they state another unit."""
    powers = {"sd": 1, "runs": 1, "matrix": 2}
    sizes = {key: getattr(source, key) for key in powers if getattr(source, key, None) is not None}
    if not source._unit or not sizes or getattr(source, "relative", False):
        return source
    factor = size_factor(f"the size of {source.name or type(source).__name__}", source._unit, unit)
    return replace(source, **{key: size * factor ** powers[key] for key, size in sizes.items()})


def is_estimated(source: Source) -> bool:
    return isinstance(source, CorrelatedNoise) or (isinstance(source, Noise) and source.sd is None)


def sd_at(source: Source, predictions: Floats, readings: Floats) -> Floats:
    """At each point, for a source of stated size. A gain's has the sign of what it scales."""
    if isinstance(source, Covariance):
        return np.sqrt(np.diagonal(source.matrix))
    if isinstance(source, Ensemble):
        return np.asarray(np.std(np.asarray(source.runs), axis=0, ddof=1))
    if isinstance(source, LowRankError):
        return np.asarray(np.hypot.reduce(source.sd, axis=1, initial=0))
    assert isinstance(source, Sized)
    name = f"the sd of {source.name or type(source).__name__}"
    sd = as_values(source.sd, name, len(predictions), broadcast=True) / source.coverage
    sd = sd * basis_of(source.relative, predictions, readings)
    return sd if isinstance(source, Systematic) else np.abs(sd)


Uncertainty: TypeAlias = Source | Sequence[Source] | None
