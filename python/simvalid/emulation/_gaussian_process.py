"""The emulator for a deterministic simulator, or one with even noise."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from simvalid._support.inputs import Floats, as_flag, as_number
from simvalid._support.reporting import warned
from simvalid.emulation._emulator import MAX_EXACT_POSTERIOR, RegressionEmulator
from simvalid.emulation._grouped_runs import GroupedRuns
from simvalid.emulation._likelihood import GaussianLikelihood
from simvalid.emulation._maximum_likelihood import INVERSE_SIGNAL, LogRange, maximize_with_jitter
from simvalid.emulation._scaling import Scaling
from simvalid.emulation.large._fit import ProcessFit, fit_large

_NOISE_TO_SIGNAL = LogRange.of(1e-12, 0.03, 1e4)  # From the least jitter to all but pure noise.
_MAX_EXACT_POSTERIOR_IF_SPARSE = 12_000  # 1.2 GB, which is spent where the approximations are weak.
_SAME_INPUT = 1e-9  # In the unit box. The square of a smaller distance is lost to rounding.
_SAME_OUTPUT = 1e-5  # In standard deviations of y, to allow for outputs printed with few digits.


class GaussianProcess(RegressionEmulator):
    """An emulator for a simulator that is deterministic, or whose noise is even.

    It is a constant mean plus a Matérn process with one length scale for each input. The
    parameters maximise the likelihood. Inputs and outputs are scaled inside, so any units will do,
    and the attributes are in the units of the data.

    Parameters
    ----------
    noise : bool or float, default False
        False interpolates the runs, True estimates the noise's variance, and a number gives it.
    nu : float, default 2.5
        The smoothness of the Matérn kernel, from 1.1 to infinity.
    separable : bool, optional
        Whether the kernel is a product of one kernel for each input, in place of one kernel of the
        distance. That needs `nu` to be 1.5, 2.5, ... or 11.5. By default it is not.
    n_starts : int, default 3
        The number of local searches for the maximum of the likelihood.
    approximate : bool, optional
        By default, past 1,500 distinct inputs the likelihood is approximate, and past 5,000 the
        predictions come from a low rank or from neighbours. True takes both approximations at any
        size, and False neither. A separable kernel is always exact. An approximate fit checks its
        intervals on blocks of runs that it leaves out, and warns if they fail.
    workers : int, optional
        The number of threads. The default is the cores that this process may use.
    progress : bool, optional
        Whether an approximate fit shows a progress bar. By default it does so on a terminal,
        after two seconds.

    Attributes
    ----------
    length_scale_ : ndarray, shape (d,)
        The fitted length scale of each input.
    mean_ : float
        The constant mean.
    signal_variance_ : float
        The variance of the process about that mean.
    log_likelihood_ : float
        The log likelihood at the fitted parameters.
    jitter_ : float
        The variance added to the diagonal to keep it positive definite.
    route_ : str
        How predictions are made: "exact", "low rank" or "neighbours".
    notes_ : tuple of str
        The text of that warning, if the fit's check of its intervals gave one.
    n_features_in_ : int
        The number of inputs.
    feature_names_in_ : ndarray of str
        Their names, if `x` was a data frame whose names are all text.

    References
    ----------
    .. [1] Rasmussen and Williams, "Gaussian Processes for Machine Learning".
    .. [2] Snelson and Ghahramani, "Local and Global Sparse Gaussian Process Approximations".

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> x = np.linspace(0, 3, 12)
    >>> emulator = sv.GaussianProcess().fit(x, np.sin(x))
    >>> emulator.predict([0.5, 2.0]).round(2)
    array([0.48, 0.91])
    >>> bool(emulator.variance([5.0])[0] > emulator.variance([2.0])[0])  # Beyond the runs.
    True
    """

    approximate: bool | None = None  # Released pickles lack these.
    progress: bool | None = None
    route_ = "exact"
    notes_: tuple[str, ...] = ()

    def __init__(
        self,
        *,
        noise: bool | float = False,
        nu: float = 2.5,
        separable: bool | None = None,
        n_starts: int = 3,
        approximate: bool | None = None,
        workers: int | None = None,
        progress: bool | None = None,
    ) -> None:
        super().__init__(nu=nu, separable=separable, n_starts=n_starts, workers=workers)
        self.noise, self.progress = _as_noise(noise), progress
        self.approximate = None if approximate is None else as_flag(approximate, "approximate")
        if approximate and self.separable:
            raise ValueError("a separable kernel has no approximate route")

    def _is_large(self, n: int) -> bool:
        if self.approximate is None:
            return super()._is_large(n)
        return self.approximate and n >= 2

    def _predicts_exactly(self, n: int, dims: int) -> bool:
        is_sparse = not self.noise and dims > 3  # Then far runs matter, and no low rank holds them.
        most = _MAX_EXACT_POSTERIOR_IF_SPARSE if is_sparse else MAX_EXACT_POSTERIOR
        return not self.approximate and n <= most

    def _fit(self, runs: GroupedRuns, unit: Floats) -> None:
        outputs = Scaling.of_outputs(runs.outputs)
        values, size, n = outputs(runs.outputs), float(outputs.unit), len(unit)
        means, counts, scatter = runs.means(values), runs.counts, runs.scatter(values)
        if self.noise is True:
            noise, last = 1.0, _NOISE_TO_SIGNAL
        elif self.noise:
            noise, last = self.noise / size / size, INVERSE_SIGNAL
        else:
            _require_consistent(runs, unit, values)
            noise, last, counts = 0.0, LogRange(0, 0, 0), np.ones(n)
        known = bool(self.noise) and self.noise is not True
        observations = means, counts, scatter, np.full(n, noise)
        likelihood = GaussianLikelihood(self._kernel_for, unit, *observations, known=known)
        if self._is_large(n):
            exact = self._predicts_exactly(*unit.shape)
            best = fit_large(likelihood, self.nu, last, self.n_starts, exact, self.progress)
        else:
            found = maximize_with_jitter(likelihood, last, self.n_starts)
            level = found.posterior.constant, found.posterior.scale
            best = ProcessFit("exact", found.value, found.parameters, *level, found.posterior)

        self._posterior, self._outputs, self.route_ = best.posterior, outputs, best.route
        self.signal_variance_ = size**2 * best.scale
        self._noise_variance = self.signal_variance_ * math.exp(best.parameters[-1]) * noise
        self.mean_ = float(outputs.origin) + size * best.constant
        self.jitter_ = self.signal_variance_ * likelihood.jitter
        self.log_likelihood_ = -best.value - float(counts.sum()) * math.log(size)
        self.notes_ = warned([best.note])

    def noise_variance(self, x: ArrayLike) -> Floats:
        """The variance of one run about the mean output.

        Parameters
        ----------
        x : array_like, shape (m,) or (m, d)
            The points. The columns of a data frame are matched to those of the fit by name.

        Returns
        -------
        ndarray, shape (m,)
            The same value at each point, which is 0 if `noise` is False.
        """
        return np.full(len(self._to_unit(x)), self._noise_variance)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Predict each distinct training input from the others.

        The inputs are in order of first appearance, and the kernel's parameters stay as fitted.

        Returns
        -------
        mean : ndarray, shape (n,)
            The predicted mean output at each.
        variance : ndarray, shape (n,)
            The uncertainty in that mean, without the noise of a run.
        """
        return self._leave_one_out()

    def _noise_left_out(self) -> Floats:
        return self.noise_variance(self._runs.inputs)


def _as_noise(noise: bool | float) -> bool | float:
    is_flag = isinstance(noise, bool | np.bool_)
    return bool(noise) if is_flag else as_number(noise, "noise", at_least=0)


def _require_consistent(runs: GroupedRuns, unit: Floats, values: Floats) -> None:
    first_run = np.unique(runs.location_of, return_index=True)[1]
    close = first_run[KDTree(unit).query_pairs(_SAME_INPUT, output_type="ndarray")]
    repeats = np.column_stack([first_run[runs.location_of], np.arange(len(values))])
    pairs = np.concatenate([repeats, close])
    conflicts = pairs[np.abs(values[pairs[:, 0]] - values[pairs[:, 1]]) > _SAME_OUTPUT]
    if len(conflicts):
        i, j = conflicts[0]
        advice = "for a noisy simulator, pass noise=True"
        if i // runs.width == j // runs.width:
            advice = (
                "the columns of y are taken as replicates. If they are different outputs, fit one "
                f"output at a time; {advice}"
            )
        raise ValueError(
            f"rows {i // runs.width} and {j // runs.width} have the same inputs but different "
            f"outputs, {runs.outputs[i]:.9g} and {runs.outputs[j]:.9g}; {advice}"
        )
