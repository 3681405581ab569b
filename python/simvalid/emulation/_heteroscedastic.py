"""The emulator for a stochastic simulator whose noise varies with its inputs."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats
from simvalid._support.runtime import require_memory, using_workers
from simvalid.emulation._covariances import Radial
from simvalid.emulation._emulator import MAX_LOCATIONS, RegressionEmulator
from simvalid.emulation._grouped_runs import GroupedRuns
from simvalid.emulation._laplace import ChiSquaredLikelihood
from simvalid.emulation._likelihood import GaussianLikelihood
from simvalid.emulation._maximum_likelihood import (
    INVERSE_SIGNAL,
    LogRange,
    maximize,
    maximize_with_jitter,
    refine,
)
from simvalid.emulation._posterior import Posterior
from simvalid.emulation._scaling import Scaling
from simvalid.emulation.large._fit import SETTLED_GAIN, AnyPosterior, RepeatedFit
from simvalid.emulation.large._propagation import MAX_ROUNDS, LatentProcess

_EVEN_NOISE_TO_SIGNAL = LogRange.of(1e-8, 0.03, 1e4)  # The first fit must leave some residuals.
_LOG_NOISE_VARIANCE = LogRange.of(1e-4, 1, 50)  # From even noise to an sd that varies 30-fold.
_CONVERGED_CHANGE = 0.03  # Of the log noise variance, in root mean square: 1.5% of the noise's sd.
_ENOUGH_REPLICATES = 3  # At every input, for their scatter alone to give the noise.
_PILOT_SIZE = 300  # Inputs on which the two kernels are compared, in a fraction of a second.
_CLEAR_PREFERENCE = 6  # In their log likelihood: 0.02 for each input, or 2% of the errors' size.
_MAX_ROUNDS = 50  # By then each step is damped 24-fold, so more would change little.


class HeteroscedasticGP(RegressionEmulator):
    """An emulator for a stochastic simulator whose noise varies with its inputs.

    One Gaussian process gives the mean output, and another the log variance of the noise.
    Replicates enter through their mean and their scatter, so the cost grows with the distinct
    inputs alone. Past 1,500 of those, both may take the approximate routes of `GaussianProcess`.

    Parameters
    ----------
    nu : float, default 2.5
        The smoothness of the Matérn kernel, from 1.1 to infinity.
    separable : bool, optional
        Whether the kernel is a product of one kernel for each input, in place of one kernel of the
        distance. That needs `nu` to be 1.5, 2.5, ... or 11.5. By default it is, if `nu` allows.
        A separable fit is exact, and so slow for many inputs. So past 1,500 it is the default only
        if a sample of the runs clearly prefers it, and past 20,000 never.
    n_starts : int, default 3
        The number of local searches for the maximum of the likelihood.
    workers : int, optional
        The number of threads. The default is the cores that this process may use.

    Attributes
    ----------
    length_scale_ : ndarray, shape (d,)
        The fitted length scale of each input, in the process for the mean.
    jitter_ : float
        The variance added to the diagonal to keep it positive definite.
    n_features_in_ : int
        The number of inputs.
    feature_names_in_ : ndarray of str
        Their names, if `x` was a data frame whose names are all text.

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> x = np.linspace(0, 1, 20)[:, None]
    >>> noise = np.random.default_rng(0).normal(size=(20, 200))  # 200 replicates at each input.
    >>> emulator = sv.HeteroscedasticGP().fit(x, 4 * x + (0.1 + 0.5 * x) * noise)
    >>> np.sqrt(emulator.noise_variance([0.2, 0.8])).round(1)
    array([0.2, 0.5])
    """

    _log_noise: AnyPosterior
    _separable_by_default = True

    def _fit(self, runs: GroupedRuns, unit: Floats) -> None:
        outputs = Scaling.of_outputs(runs.outputs)
        values, counts = outputs(runs.outputs), runs.counts
        scatter = runs.scatter(values)
        observations = runs.means(values), counts, scatter, np.ones(len(unit))
        mean_model = GaussianLikelihood(self._kernel_for, unit, *observations)
        if self._is_large(len(unit)) and not self._stays_separable(mean_model):
            self._posterior, self._log_noise = self._fit_many(mean_model)
        elif counts.min() >= _ENOUGH_REPLICATES:
            # The scatter alone gives the noise, and an error in the mean cannot leak into it.
            noise_model = self._noise_model(unit, counts - 1, scatter)
            log_noise = maximize(noise_model, _LOG_NOISE_VARIANCE, self.n_starts).posterior
            mean_model.noise, mean_model.known = np.exp(log_noise.fitted), True
            best = maximize_with_jitter(mean_model, INVERSE_SIGNAL, self.n_starts)
            self._posterior, self._log_noise = best.posterior, log_noise
        else:
            self._posterior, self._log_noise = self._alternate(mean_model)
        self._outputs = outputs  # Last, so that a fit that fails leaves the earlier one whole.
        self.jitter_ = outputs.unit**2 * self._posterior.scale * mean_model.jitter

    def _stays_separable(self, mean_model: GaussianLikelihood) -> bool:
        """Whether a sample of the runs prefers that kernel, which only an exact fit can have."""
        n, dims = mean_model.points.shape
        if not self.separable or dims == 1 or n > MAX_LOCATIONS:
            return False
        sample = mean_model.subset(np.random.default_rng(0).permutation(n)[:_PILOT_SIZE])
        separable, radial = (
            maximize_with_jitter(replace(sample, kernel_for=kind), _EVEN_NOISE_TO_SIGNAL, 2).value
            for kind in (self._kernel_for, partial(Radial, self.nu))
        )
        if radial - separable < _CLEAR_PREFERENCE:
            return False
        require_memory(56 * n**2, f"a separable kernel on {n:,} distinct inputs")
        return True

    def _fit_many(self, mean_model: GaussianLikelihood) -> tuple[AnyPosterior, AnyPosterior]:
        """As for few, but on the approximate routes and with a kernel of the distance."""
        unit, counts = mean_model.points, mean_model.counts
        mean_model.kernel_for, exact = partial(Radial, self.nu), self._predicts_exactly(*unit.shape)
        mean, options = (
            RepeatedFit(self.nu, self.n_starts),
            (self.nu, _LOG_NOISE_VARIANCE, self.n_starts),
        )

        def of_noise(freedom: Floats, squares: Floats) -> ChiSquaredLikelihood:
            return replace(
                self._noise_model(unit, freedom, squares), kernel_for=mean_model.kernel_for
            )

        def of_residuals() -> ChiSquaredLikelihood:
            posterior = mean.posterior(mean_model)
            others, variances = posterior.leave_one_out()
            own = posterior.scale * (mean_model.nuggets(mean.parameters) + mean_model.jitter)
            kept = own / (own + variances)  # 1 - leverage.
            squares = mean_model.scatter + counts * (kept * (mean_model.means - others)) ** 2
            return of_noise(counts - 1 + kept, squares)

        if counts.min() >= _ENOUGH_REPLICATES:
            noise = LatentProcess(of_noise(counts - 1, mean_model.scatter), *options)
            noise.converge()
            mean_model.noise, mean_model.known = np.exp(noise.fitted), True
            mean.search(mean_model, INVERSE_SIGNAL)
            return mean.posterior(mean_model, exact), noise.posterior(exact)
        mean.search(mean_model, _EVEN_NOISE_TO_SIGNAL)
        noise, mean_model.known = LatentProcess(of_residuals(), *options), True
        mean.parameters = np.r_[mean.parameters[:-1], -math.log(mean.scale)]
        for _ in range(MAX_ROUNDS):
            gain = noise.step()
            mean_model.noise = np.exp(noise.fitted)
            gain = max(gain, mean.search(mean_model, INVERSE_SIGNAL))
            noise.observe(of_residuals())
            if gain < SETTLED_GAIN:
                return mean.posterior(mean_model, exact), noise.posterior(exact)
        raise ValueError("the mean and the noise could not be told apart: add replicates")

    def _alternate(self, mean_model: GaussianLikelihood) -> tuple[Posterior, Posterior]:
        """Fits each process in turn, the noise to the runs' squared residuals about the mean."""
        unit, counts = mean_model.points, mean_model.counts
        mean = maximize_with_jitter(mean_model, _EVEN_NOISE_TO_SIGNAL, self.n_starts)
        start = np.r_[mean.parameters[:-1], -math.log(mean.posterior.scale)]
        noise, log_variance = None, np.full(len(unit), mean.parameters[-1] - start[-1])
        mean_model.known = True
        for round_ in range(_MAX_ROUNDS):
            # A residual keeps 1 - leverage of its degree of freedom.
            fit = mean.posterior
            freedom = counts - 1 + fit.nuggets * fit.precision_diagonal
            squares = mean_model.scatter + counts * (fit.values - fit.fitted) ** 2
            model = self._noise_model(unit, freedom, squares)
            if noise is None:
                noise = maximize(model, _LOG_NOISE_VARIANCE, self.n_starts)
            else:
                noise = refine(model, noise.parameters, _LOG_NOISE_VARIANCE)
            # Later steps are damped, which ends any seesaw between the two fits.
            change = (noise.posterior.fitted - log_variance) / (1 + max(round_ - 3, 0) / 2)
            log_variance = log_variance + change
            mean_model.noise = np.exp(log_variance)
            mean = refine(mean_model, start, INVERSE_SIGNAL)
            start = mean.parameters
            if math.sqrt(np.mean(change**2)) < _CONVERGED_CHANGE:
                return mean.posterior, noise.posterior
        if mean_model.noise.max() < mean.posterior.scale * mean_model.jitter:
            # Runs without noise: its estimate sinks for ever, but the jitter already hides it.
            assert noise is not None
            return mean.posterior, noise.posterior
        raise ValueError("the mean and the noise could not be told apart: add replicates")

    def _noise_model(self, unit: Floats, freedom: Floats, squares: Floats) -> ChiSquaredLikelihood:
        # Runs that happen to agree exactly would otherwise claim a variance of 0.
        floor = max(1e-6 * squares.sum() / freedom.sum(), 1e-14)
        squares = np.maximum(squares, floor * freedom)
        return ChiSquaredLikelihood(self._kernel_for, unit, freedom, squares)

    def noise_variance(self, x: ArrayLike) -> Floats:
        """The variance of one run about the mean output.

        Parameters
        ----------
        x : array_like, shape (m,) or (m, d)
            The points. The columns of a data frame are matched to those of the fit by name.

        Returns
        -------
        ndarray, shape (m,)
            The posterior mean of that variance at each point.
        """
        unit = self._to_unit(x)
        with using_workers(self.workers):
            return self._expected_noise(self._log_noise.mean(unit), self._log_noise.variance(unit))

    def _expected_noise(self, mean: Floats, variance: Floats) -> Floats:
        return self._outputs.unit**2 * np.exp(mean + variance / 2)

    def _noise_left_out(self) -> Floats:
        with using_workers(self.workers):
            return self._expected_noise(*self._log_noise.leave_one_out())
