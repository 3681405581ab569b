"""What the three Gaussian-process emulators share."""

from abc import abstractmethod
from typing import Any, Self, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.estimator import Estimator
from simvalid._support.inputs import Floats, Seed, as_count, as_number, magnitude_and_unit, names_of
from simvalid._support.runtime import require_memory, using_workers
from simvalid._support.sklearn_errors import explaining_fit
from simvalid.emulation._covariances import Correlation, Radial, Separable
from simvalid.emulation._deterministic_diagnostics import EmulatorDiagnostics, diagnose_emulator
from simvalid.emulation._grouped_runs import GroupedRuns
from simvalid.emulation._scaling import Scaling
from simvalid.emulation._stochastic_diagnostics import (
    StochasticDiagnostics,
    diagnose_stochastic_emulator,
)
from simvalid.emulation._unexpectedness import ToleranceLike
from simvalid.emulation.large._fit import AnyPosterior
from simvalid.kernels import has_closed_form

_MAX_EXACT_LIKELIHOOD = 1500  # Distinct inputs. The search then takes a second or two.
MAX_EXACT_POSTERIOR = 5000  # Its one factorisation takes 0.2 GB.
MAX_LOCATIONS = 20_000  # An exact fit to so many takes 22 GB.
_MAX_STARTS = 1000  # Each is a whole search, so more is taken for a slip.


class IntervalOptions(TypedDict, total=False):
    """What `diagnose` may pass on to `diagnose_emulator`."""

    confidence_level: float


class DiagnosticOptions(IntervalOptions, total=False):
    """Those, and what it may pass on to `diagnose_stochastic_emulator`."""

    std_tolerance: ToleranceLike
    skewness_tolerance: ToleranceLike
    kurtosis_tolerance: ToleranceLike
    rng: Seed


class Emulator(Estimator):
    _posterior: AnyPosterior
    _outputs: Scaling

    _separable_by_default = False
    _separable_was_chosen = True

    def __init__(
        self,
        *,
        nu: float = 2.5,
        separable: bool | None = None,
        n_starts: int = 3,
        workers: int | None = None,
    ) -> None:
        self.nu = as_number(nu, "nu", at_least=1.1, finite=False)
        self.n_starts = as_count(n_starts, "n_starts", at_most=_MAX_STARTS)
        self.workers = workers
        possible = has_closed_form(self.nu)
        if separable and not possible:
            raise ValueError(f"separable needs nu to be 1.5, 2.5, ... or 11.5; got {self.nu:g}")
        self.separable = self._separable_by_default and possible if separable is None else separable
        self._separable_was_chosen = separable is not None

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | ({} if self._separable_was_chosen else {"separable": None})

    def _kernel_for(self, length_scale: Floats) -> Correlation:
        return (Separable if self.separable else Radial)(self.nu, length_scale)

    def fit(self, x: ArrayLike, y: ArrayLike) -> Self:
        """Fit the emulator to runs of the simulator.

        Parameters
        ----------
        x : array_like, shape (n,) or (n, d)
            The inputs of the runs. Rows may repeat, and at least two must differ.
        y : array_like, shape (n,) or (n, r)
            The output for each row of `x`, or a row of replicates for each. Columns that look
            like different outputs bring a warning, as an emulator has only one.

        Returns
        -------
        self
            This emulator, fitted.
        """
        with explaining_fit(x, y):
            runs = GroupedRuns.of(x, y)
        self._require_room(*runs.inputs.shape)
        inputs = Scaling.of_inputs(runs.inputs)
        with using_workers(self.workers):
            self._fit(runs, inputs(runs.inputs))
        self._runs, self._inputs, self._names = runs, inputs, names_of(x)
        self._input_unit = magnitude_and_unit(x)[1]
        self.length_scale_ = self._posterior.kernel.length_scale * inputs.unit
        return self

    def _is_large(self, n: int) -> bool:
        """Whether the likelihood is approximate, which it cannot be for a separable kernel."""
        return n > _MAX_EXACT_LIKELIHOOD and not (self.separable and self._separable_was_chosen)

    def _predicts_exactly(self, n: int, dims: int) -> bool:
        return n <= MAX_EXACT_POSTERIOR

    def _require_room(self, n: int, dims: int) -> None:
        what = f"a Gaussian process on {n:,} distinct inputs"
        if self._is_large(n):
            exact = 16 * n**2 * self._predicts_exactly(n, dims)
            return require_memory(exact + n * (800 + 100 * dims), what)
        if not 2 <= n <= MAX_LOCATIONS:
            why = (
                "one sample location cannot show how y varies"
                if n < 2
                else "for more, leave `separable` and `approximate` unset"
            )
            raise ValueError(
                f"x must have from 2 to {MAX_LOCATIONS:,} distinct rows; got {n:,}; {why}"
            )
        return require_memory(56 * n**2, what)

    @abstractmethod
    def _fit(self, runs: GroupedRuns, unit: Floats) -> None: ...

    def predict(self, x: ArrayLike) -> Floats:
        """The simulator's mean output, as the emulator predicts it.

        Parameters
        ----------
        x : array_like, shape (m,) or (m, d)
            The points. The columns of a data frame are matched to those of the fit by name.

        Returns
        -------
        ndarray, shape (m,)
            The posterior mean at each point.
        """
        unit = self._to_unit(x)
        with using_workers(self.workers):
            return self._outputs.origin + self._outputs.unit * self._posterior.mean(unit)

    def variance(self, x: ArrayLike) -> Floats:
        """The uncertainty in the mean output, without the noise of a run.

        Parameters
        ----------
        x : array_like, shape (m,) or (m, d)
            The points. The columns of a data frame are matched to those of the fit by name.

        Returns
        -------
        ndarray, shape (m,)
            The posterior variance at each point. It takes the fitted kernel as known.
        """
        unit = self._to_unit(x)
        with using_workers(self.workers):
            return self._outputs.unit**2 * self._posterior.variance(unit)

    def covariance(self, x: ArrayLike) -> Floats:
        """The joint uncertainty in the mean output at some points.

        Parameters
        ----------
        x : array_like, shape (m,) or (m, d)
            The points. The columns of a data frame are matched to those of the fit by name.

        Returns
        -------
        ndarray, shape (m, m)
            The posterior covariance matrix, whose diagonal is `variance`.
        """
        unit = self._to_unit(x)
        with using_workers(self.workers):
            return self._outputs.unit**2 * self._posterior.covariance(unit)

    @abstractmethod
    def noise_variance(self, x: ArrayLike) -> Floats:
        """The variance of one run about the mean output."""

    def _to_unit(self, x: ArrayLike) -> Floats:
        points = self._as_inputs(x)
        return self._inputs(points)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_inputs")

    def _n_inputs(self) -> int:
        return self._runs.inputs.shape[1]

    def _held_out(self, x: ArrayLike | None, y: ArrayLike | None) -> GroupedRuns | None:
        if (x is None) != (y is None):
            raise TypeError(
                "pass both x and y, or neither to leave out each training location in turn"
            )
        if x is None or y is None:
            return None
        return GroupedRuns.of(self._as_inputs(x), y)

    def _leave_one_out(self) -> tuple[Floats, Floats]:
        """The mean and its variance at each training location, given the other locations."""
        self._require_fitted()
        with using_workers(self.workers):
            means, variances = self._posterior.leave_one_out()
        return self._outputs.origin + self._outputs.unit * means, self._outputs.unit**2 * variances

    def __repr__(self) -> str:
        return f"{type(self).__name__}(nu={self.nu:g})"


class RegressionEmulator(Emulator):
    """An emulator whose runs are normal about its mean."""

    jitter_ = 0.0

    @abstractmethod
    def _noise_left_out(self) -> Floats:
        """The noise variance at each training location, given the other locations."""

    def diagnose(
        self,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        **options: Unpack[DiagnosticOptions],
    ) -> EmulatorDiagnostics | StochasticDiagnostics:
        """Check the emulator against runs that it has not seen.

        Noisy runs with replicates go to `diagnose_stochastic_emulator`, and all others to
        `diagnose_emulator`.

        Parameters
        ----------
        x : array_like, shape (m,) or (m, d), optional
            The inputs of held-out runs. Without `x` and `y`, each training location is left out in
            turn, and the kernel's parameters stay as fitted.
        y : array_like, shape (m,) or (m, r), optional
            Their outputs, or a row of replicates for each.
        **options : dict
            Passed on to that function, such as `rng`, `std_tolerance` or `confidence_level`.

        Returns
        -------
        EmulatorDiagnostics or StochasticDiagnostics
            That function's result. Its `findings` name the clear faults.
        """
        self._require_fitted()
        held_out = self._held_out(x, y)
        runs = held_out or self._runs
        if held_out is None:
            (mean, variance), noise = self._leave_one_out(), self._noise_left_out()
        else:
            mean, variance = self.predict(runs.inputs), self.variance(runs.inputs)
            noise = self.noise_variance(runs.inputs)
        given: dict[str, Any] = dict(options)  # Each function refuses those of the other.
        if noise.any() and runs.counts.max() > 1:
            predictions = mean, variance, noise
            return diagnose_stochastic_emulator(runs.rows(), *predictions, x=runs.inputs, **given)
        given.pop("rng", None)  # Nothing below is random.
        noise = noise + self.jitter_
        spread = self.covariance(runs.inputs) + np.diag(noise) if held_out else variance + noise
        return diagnose_emulator(runs.means(runs.outputs), mean, spread, x=runs.inputs, **given)
