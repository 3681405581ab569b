"""The emulator for a simulator whose output is 0 or 1."""

from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, ndtri, softmax

from simvalid._support.inputs import Floats, Indices, Seed, as_generator, first_row
from simvalid._support.runtime import chunks, using_workers
from simvalid.emulation._deterministic_diagnostics import EmulatorDiagnostics, diagnose_emulator
from simvalid.emulation._emulator import Emulator, IntervalOptions
from simvalid.emulation._grouped_runs import GroupedRuns
from simvalid.emulation._laplace import BinomialLikelihood
from simvalid.emulation._maximum_likelihood import LogRange, maximize
from simvalid.emulation.large._propagation import LatentProcess

_LOG_ODDS_VARIANCE = LogRange.of(1e-3, 4, 100)  # Bounded, as separable classes would send it to ∞.
# The trapezoidal rule for a standard normal variable, which has a mass of 2e-9 beyond ±6.
_QUADRATURE_NODES = np.linspace(-6, 6, 97)
_QUADRATURE_WEIGHTS = softmax(-(_QUADRATURE_NODES**2) / 2)


class BinaryGP(Emulator):
    """An emulator for a simulator whose output is 0 or 1.

    The log odds of a 1 are a Gaussian process, fitted by Laplace's approximation. `predict` gives
    the probability of a 1, and `variance` the uncertainty in that probability. Past 1,500 distinct
    inputs it is fitted by expectation propagation, on the routes of `GaussianProcess`.

    Parameters
    ----------
    nu : float, default 2.5
        The smoothness of the Matérn kernel, from 1.1 to infinity.
    separable : bool, optional
        Whether the kernel is a product of one kernel for each input, in place of one kernel of the
        distance. That needs `nu` to be 1.5, 2.5, ... or 11.5. By default it is not.
    n_starts : int, default 3
        The number of local searches for the maximum of the likelihood.
    workers : int, optional
        The number of threads. The default is the cores that this process may use.

    Attributes
    ----------
    length_scale_ : ndarray, shape (d,)
        The fitted length scale of each input.
    n_features_in_ : int
        The number of inputs.
    feature_names_in_ : ndarray of str
        Their names, if `x` was a data frame whose names are all text.

    References
    ----------
    .. [1] Rasmussen and Williams, "Gaussian Processes for Machine Learning", chapter 3.

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> x = np.linspace(0, 1, 11)
    >>> outcomes = np.arange(50) < 50 * x[:, None]  # Of 50 runs at each x, a share x give a 1.
    >>> sv.BinaryGP().fit(x, outcomes).predict([0.3, 0.5]).round(1)
    array([0.3, 0.5])
    """

    def _fit(self, runs: GroupedRuns, unit: Floats) -> None:
        _require_binary(runs.outputs)
        if np.ptp(runs.outputs) == 0:
            raise ValueError(
                f"y must hold both 0 and 1; it is {runs.outputs[0]:g} everywhere: one class"
            )
        # A hundredth of a 0 and of a 1, spread over the points, keep any sample's log odds finite.
        padding = 0.01 / len(unit)
        ones = runs.counts * runs.means(runs.outputs)
        model = BinomialLikelihood(
            self._kernel_for, unit, runs.counts + 2 * padding, ones + padding
        )
        if not self._is_large(len(unit)):
            self._posterior = maximize(model, _LOG_ODDS_VARIANCE, self.n_starts).posterior
            return
        process = LatentProcess(model, self.nu, _LOG_ODDS_VARIANCE, self.n_starts)
        process.converge()
        self._posterior = process.posterior(self._predicts_exactly(*unit.shape))

    def predict(self, x: ArrayLike) -> Floats:
        """The probability that a run gives a 1.

        Parameters
        ----------
        x : array_like, shape (m,) or (m, d)
            The points. The columns of a data frame are matched to those of the fit by name.

        Returns
        -------
        ndarray, shape (m,)
            The posterior mean of that probability at each point. It is not a label.
        """
        return self._moments(x)[0]

    def predict_proba(self, x: ArrayLike) -> Floats:
        """The probabilities of both outcomes, as scikit-learn's scorers ask.

        Parameters
        ----------
        x : array_like, shape (m,) or (m, d)
            The points. The columns of a data frame are matched to those of the fit by name.

        Returns
        -------
        ndarray, shape (m, 2)
            The probability of a 0 in the first column, and of a 1 in the second.
        """
        ones = self.predict(x)
        return np.column_stack([1 - ones, ones])

    @property
    def classes_(self) -> Indices:
        """The outcomes 0 and 1, in the order of the columns of `predict_proba`."""
        return np.arange(2)

    def score(self, x: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The accuracy of the predictions.

        Parameters
        ----------
        x : array_like, shape (m,) or (m, d)
            The points at which to predict.
        y : array_like, shape (m,) or (m, r)
            The true output at each point, or a row of replicates for each.
        sample_weight : array_like, shape (m,), optional
            A weight for each point. By default they count equally.

        Returns
        -------
        float
            The share of the runs whose outcome is the likelier one.
        """
        predicted, values, weights = self._scored(x, y, sample_weight)
        _require_binary(values)
        return float(np.average((predicted > 0.5) == values, weights=weights))

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import ClassifierTags, Tags, TargetTags  # Only scikit-learn calls this.

        binary = ClassifierTags(multi_class=False)
        return Tags("classifier", TargetTags(required=True), classifier_tags=binary)

    def variance(self, x: ArrayLike) -> Floats:
        """The uncertainty in the probability of a 1.

        Parameters
        ----------
        x : array_like, shape (m,) or (m, d)
            The points. The columns of a data frame are matched to those of the fit by name.

        Returns
        -------
        ndarray, shape (m,)
            The posterior variance of that probability at each point.
        """
        return self._moments(x)[1]

    def noise_variance(self, x: ArrayLike) -> Floats:
        """The variance of one run about its probability p.

        Parameters
        ----------
        x : array_like, shape (m,) or (m, d)
            The points. The columns of a data frame are matched to those of the fit by name.

        Returns
        -------
        ndarray, shape (m,)
            The posterior mean of p (1 - p) at each point.
        """
        mean, variance = self._moments(x)
        return np.maximum(mean * (1 - mean) - variance, 0)

    def covariance(self, x: ArrayLike) -> Floats:
        """The joint uncertainty in the probabilities at some points.

        Parameters
        ----------
        x : array_like, shape (m,) or (m, d)
            The points. The columns of a data frame are matched to those of the fit by name.

        Returns
        -------
        ndarray, shape (m, m)
            A matrix with `variance` on its diagonal, and the correlations of the log odds.
        """
        unit = self._to_unit(x)
        with using_workers(self.workers):
            latent = self._posterior.covariance(unit)
        gains = np.sqrt(self.variance(x) / np.maximum(latent.diagonal(), 1e-300))
        return latent * np.outer(gains, gains)

    def _moments(self, x: ArrayLike) -> tuple[Floats, Floats]:
        unit = self._to_unit(x)
        with using_workers(self.workers):
            return _probability_moments(self._posterior.mean(unit), self._posterior.variance(unit))

    def diagnose(
        self,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        *,
        rng: Seed = None,
        **options: Unpack[IntervalOptions],
    ) -> EmulatorDiagnostics:
        """Check the emulator against runs that it has not seen.

        The count of 1s at each location becomes a normal score under its beta-binomial prediction.
        The scores go to `diagnose_emulator`.

        Parameters
        ----------
        x : array_like, shape (m,) or (m, d), optional
            The inputs of held-out runs. Without `x` and `y`, each training location is left out in
            turn, and the kernel's parameters stay as fitted.
        y : array_like, shape (m,) or (m, r), optional
            Their outputs, or a row of replicates for each.
        rng : int or numpy.random.Generator, optional
            For spreading each count over its step of that distribution.
        **options : dict
            Passed on to `diagnose_emulator`, such as `confidence_level`.

        Returns
        -------
        EmulatorDiagnostics
            The diagnostics of the scores. Its `findings` name the clear faults.
        """
        from scipy.stats import betabinom  # Slow to import.

        self._require_fitted()
        runs = self._held_out(x, y)
        if runs is None:
            with using_workers(self.workers):
                mean, variance = _probability_moments(*self._posterior.leave_one_out())
        else:
            mean, variance = self._moments(runs.inputs)
        checked = runs or self._runs
        _require_binary(checked.outputs)
        strength = np.clip(mean * (1 - mean) / variance - 1, 1e-3, 1e6)
        law = betabinom(checked.counts.astype(int), mean * strength, (1 - mean) * strength)
        ones = np.rint(checked.counts * checked.means(checked.outputs))
        below = law.cdf(ones) - as_generator(rng).random(len(ones)) * law.pmf(ones)
        scores = ndtri(np.clip(below, 1e-15, 1 - 1e-15))
        if runs is None:
            return diagnose_emulator(scores, 0, 1, x=checked.inputs, **options)
        noise = self.noise_variance(runs.inputs) / runs.counts
        covariance = self.covariance(runs.inputs) + np.diag(noise)
        spreads = np.sqrt(covariance.diagonal())
        correlation = covariance / np.outer(spreads, spreads)
        return diagnose_emulator(scores, 0, correlation, x=runs.inputs, **options)


def _require_binary(values: Floats) -> None:
    if (other := (values != 0) & (values != 1)).any():
        raise ValueError(
            f"y must be 0 or 1; got {values[other][0]:g} in row {first_row(other)}. "
            "Only binary classification is supported, not more classes or a continuous output"
        )


def _probability_moments(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of expit(f), for normal f."""
    moments = np.empty((2, len(mean)))
    for part in chunks(len(mean), 1 << 14):
        values = expit(mean[part, None] + np.sqrt(variance[part, None]) * _QUADRATURE_NODES)
        moments[0, part] = np.einsum("ij,j->i", values, _QUADRATURE_WEIGHTS)
        moments[1, part] = np.einsum(
            "ij,j->i", (values - moments[0, part, None]) ** 2, _QUADRATURE_WEIGHTS
        )
    return moments[0], moments[1]
