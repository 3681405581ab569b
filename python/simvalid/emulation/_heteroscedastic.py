"""The emulator for a stochastic simulator whose noise varies with its inputs."""

import math

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats
from simvalid._support.runtime import using_workers
from simvalid.emulation._emulator import RegressionEmulator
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

_EVEN_NOISE_TO_SIGNAL = LogRange.of(1e-8, 0.03, 1e4)  # The first fit must leave some residuals.
_LOG_NOISE_VARIANCE = LogRange.of(1e-4, 1, 50)  # From even noise to an sd that varies 30-fold.
_CONVERGED_CHANGE = 0.03  # Of the log noise variance, in root mean square: 1.5% of the noise's sd.
_MAX_ROUNDS = 50  # By then each step is damped 24-fold, so more would change little.


class HeteroscedasticGP(RegressionEmulator):
    """One Gaussian process for the mean output, and another for the log variance of the noise.

    Replicates enter through their mean and their scatter, so the cost grows with the distinct
    inputs alone. The arguments are those of `GaussianProcess`, without `noise`; but its
    kernels are separable by default. `fit` sets `jitter_` and the mean's `length_scale_`.
    """

    _posterior: Posterior
    _separable_by_default = True

    def _fit(self, runs: GroupedRuns, unit: Floats) -> None:
        self._outputs = Scaling.of_outputs(runs.outputs)
        values, counts = self._outputs(runs.outputs), runs.counts
        scatter = runs.scatter(values)
        observations = runs.means(values), counts, scatter, np.ones(len(unit))
        mean_model = GaussianLikelihood(self._kernel_for, unit, *observations)
        if counts.min() >= 3:
            # The scatter alone gives the noise, and an error in the mean cannot leak into it.
            noise_model = self._noise_model(unit, counts - 1, scatter)
            self._log_noise = maximize(noise_model, _LOG_NOISE_VARIANCE, self.n_starts).posterior
            mean_model.noise, mean_model.known = np.exp(self._log_noise.fitted), True
            best = maximize_with_jitter(mean_model, INVERSE_SIGNAL, self.n_starts)
            self._posterior = best.posterior
        else:
            self._posterior, self._log_noise = self._alternate(mean_model)
        self.jitter_ = self._outputs.unit**2 * self._posterior.scale * mean_model.jitter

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
        raise ValueError("the mean and the noise could not be told apart: add replicates")

    def _noise_model(self, unit: Floats, freedom: Floats, squares: Floats) -> ChiSquaredLikelihood:
        # Runs that happen to agree exactly would otherwise claim a variance of 0.
        floor = max(1e-6 * squares.sum() / freedom.sum(), 1e-14)
        squares = np.maximum(squares, floor * freedom)
        return ChiSquaredLikelihood(self._kernel_for, unit, freedom, squares)

    def noise_variance(self, x: ArrayLike) -> Floats:
        unit = self._to_unit(x)
        with using_workers(self.workers):
            return self._expected_noise(self._log_noise.mean(unit), self._log_noise.variance(unit))

    def _expected_noise(self, mean: Floats, variance: Floats) -> Floats:
        return self._outputs.unit**2 * np.exp(mean + variance / 2)

    def _noise_left_out(self) -> Floats:
        return self._expected_noise(*self._log_noise.leave_one_out())
