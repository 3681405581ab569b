"""Many runs whose likelihood is not normal, by expectation propagation.

Each run has a stand-in: a normal observation of the latent process, which gives it the same mean
and variance there, given all the other runs. With the stand-ins held, the likelihood of a plain
Gaussian process has the right gradient, so its search and its routes serve unchanged. See Rasmussen
and Williams, "Gaussian Processes for Machine Learning", sections 3.6 and 5.5.
"""

import math

import numpy as np
from scipy import special

from simvalid._support.inputs import Floats
from simvalid.emulation._laplace import LaplaceApproximation
from simvalid.emulation._likelihood import GaussianLikelihood
from simvalid.emulation._maximum_likelihood import LogRange
from simvalid.emulation.large._fit import SETTLED_GAIN, AnyPosterior, RepeatedFit

_NODES, _WEIGHTS = special.roots_hermitenorm(11)  # About its mode, one run's posterior is smooth.
_MODE_STEPS = 60  # Newton's. The nodes need only be near the mode.
_LONGEST_STEP = 2  # In the log odds or the log variance, over which the curvature changes 7-fold.
_LEAST_PRECISION = 1e-6  # For each trial. With none, a stand-in would lie infinitely far off.
_DAMPING = 0.85  # All the runs move at once, so a whole step can overshoot.
_SETTLED = 0.3  # Standard deviations, in root mean square, by which a sweep moves the process.
_SEESAW = 0.5  # A sweep that takes back this share of the last one halves the later steps.
_MAX_SWEEPS = 60  # Outcomes that a boundary separates take about twenty.
_LEAST_VARIANCE = 1e-9  # Rounding can leave none.
MAX_ROUNDS = 40  # Of a search and its sweeps. Few fits need ten.
_UNSETTLED = "the fit does not settle: look for a wild value in y, or pass separable=True"


class LatentProcess:
    """Its variance lies in the given range. The `model` may be changed between the steps."""

    def __init__(
        self, model: LaplaceApproximation, nu: float, variance: LogRange, n_starts: int
    ) -> None:
        self.model, n = model, len(model.points)
        self._fit = RepeatedFit(nu, n_starts)
        self._inverse_variance = LogRange(-variance.highest, -variance.likely, -variance.lowest)
        self._given_others: tuple[Floats, Floats] = np.full(n, model.best_constant()), np.ones(n)
        self._last_move = 1.0
        self._precisions, self._shifts = _stand_ins(model, *self._given_others, self._last_move)

    def converge(self) -> None:
        for _ in range(MAX_ROUNDS):
            if self.step() < SETTLED_GAIN:
                return
        raise ValueError(_UNSETTLED)

    def step(self) -> float:
        """New parameters, and then stand-ins that suit them. Gives the gain in log likelihood."""
        gain = self._fit.search(self._data(), self._inverse_variance)
        damping, last = 1, np.zeros(len(self._shifts))
        for _ in range(_MAX_SWEEPS):
            means, variances = self._fit.posterior(self._data()).leave_one_out()
            moves, variances = means - self._given_others[0], np.maximum(variances, _LEAST_VARIANCE)
            self._given_others, self._last_move = (means, variances), math.sqrt(np.mean(moves**2))
            scores = damping * moves / np.sqrt(variances)  # As if undamped.
            if scores @ last < -_SEESAW * (last @ last):
                damping *= 2
            self._move(_DAMPING / damping)
            if math.sqrt(np.mean(scores**2)) < _SETTLED:
                return gain
            last = scores
        raise ValueError(_UNSETTLED)

    def observe(self, model: LaplaceApproximation) -> None:
        self.model = model
        self._move(1.0)

    def _move(self, share: float) -> None:
        precisions, shifts = _stand_ins(self.model, *self._given_others, self._last_move)
        self._precisions += share * (precisions - self._precisions)
        self._shifts += share * (shifts - self._shifts)

    @property
    def fitted(self) -> Floats:
        means, variances = self._given_others
        return (means + variances * self._shifts) / (1 + variances * self._precisions)

    def posterior(self, exact: bool) -> AnyPosterior:
        return self._fit.posterior(self._data(), exact)

    def _data(self) -> GaussianLikelihood:
        n, means = len(self._shifts), self._shifts / self._precisions
        observations = means, np.ones(n), np.zeros(n), 1 / self._precisions
        return GaussianLikelihood(self.model.kernel_for, self.model.points, *observations, True)


def _stand_ins(
    model: LaplaceApproximation, means: Floats, variances: Floats, last_move: float
) -> tuple[Floats, Floats]:
    """Their precisions, and those times their values; for a process that is otherwise so.

    Where a likelihood is nearly linear, a stand-in lies far off, and many such would pull the
    process too far. So they are kept near while it is still moving.
    """
    mode = means.copy()
    for _ in range(_MODE_STEPS):
        _, slope, curvature, _ = model.derivatives(mode)
        step = (slope - (mode - means) / variances) / (curvature + 1 / variances)
        mode += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        if np.abs(step).max() < 0.01:
            break
    offsets = _NODES[:, None] / np.sqrt(curvature + 1 / variances)
    logs = model.log_likelihoods(mode + offsets) - (mode + offsets - means) ** 2 / (2 * variances)
    weights = special.softmax(logs + (np.log(_WEIGHTS) + _NODES**2 / 2)[:, None], axis=0)
    offset = np.sum(weights * offsets, axis=0)
    variance = np.sum(weights * (offsets - offset) ** 2, axis=0)
    if not variance.min() > 0:  # The nodes have missed a run that lies far from the process.
        raise ValueError(_UNSETTLED)
    slopes = (mode + offset - means) / variances
    least = np.maximum(
        _LEAST_PRECISION * model.sizes, np.abs(slopes) * min(last_move, 1) / _LONGEST_STEP
    )
    precisions = np.maximum(1 / variance - 1 / variances, least)
    return precisions, slopes + precisions * (mode + offset)
