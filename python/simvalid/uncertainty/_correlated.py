"""What one record says about its correlated noise, and which parts that noise cannot explain.

Each law's scale is integrated out, which leaves a Student t. The laws are weighted by their
likelihood on the part of the record that is not being judged.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from simvalid import _core
from simvalid._support.inputs import Floats
from simvalid._support.runtime import threads
from simvalid.uncertainty._covariance import ErrorCovariance
from simvalid.uncertainty._eigenmodes import Eigenmodes
from simvalid.uncertainty._noise_models import NoiseModels

FEWEST_MODES = 12  # Nine to learn the noise from, and three to judge.
_MAX_STATED = 12  # Weaker directions of the stated sources are left to the estimate.
_LARGEST_SOURCE = 1e4  # Times the noise. The filter loses digits to a larger one.
_LEAST_TAIL = 1e-12  # No smaller p-value is of any interest.
# Noise that is smoother than every law would be judged by its empty rough modes. So white noise is
# added, with this share of the smooth modes' power, and then some law fits.
_FLOOR = 5e-4


@dataclass(frozen=True)
class NoiseLaw:
    """The mean of the laws, given a record."""

    modes: Eigenmodes
    covariance: Floats  # Of the modes' coefficients.
    point_variance: float
    freedom: float  # Of the variance of the smoothest mode.

    @property
    def rough_variance(self) -> float:
        """For a direction beyond the modes. A falling spectrum makes this an upper bound."""
        return float(self.covariance.diagonal()[-self.modes.size // 4 :].mean())

    def variances(self, coefficients: Floats, squares: Floats | float = 1.0) -> Floats:
        """Of f · noise, for each function f with these coefficients and this sum of squares."""
        beyond = np.maximum(squares - np.sum(coefficients**2, axis=0), 0)
        within = np.sum(coefficients * (self.covariance @ coefficients), axis=0)
        return within + self.rough_variance * beyond

    def spread(self, coefficients: Floats) -> Floats:
        """The whole covariance, for orthonormal functions."""
        values, axes = np.linalg.eigh(coefficients.T @ coefficients)
        beyond = axes * np.maximum(1 - values, 0) @ axes.T  # Binning can make it slightly negative.
        return coefficients.T @ self.covariance @ coefficients + self.rough_variance * beyond


@dataclass(frozen=True)
class CandidateFaults:
    """Possible faults, with all that is known of them before there are residuals."""

    rotated: Floats
    first: Floats  # Their innovations in the first mode, which is the record's mean.
    strengths: Floats  # Their squared lengths under each law, that mode aside.

    @classmethod
    def of(cls, laws: NoiseModels, at_sites: Floats) -> "CandidateFaults":
        rotated = laws.rotated(laws.design.coefficients(at_sites))
        first, squares = laws.first_innovations(rotated), laws.squares(rotated)
        return cls(rotated, first, np.maximum(squares - first**2, 1e-12 * squares))


class NoisePosterior:
    """Residuals, of which any part along the columns `free` is unknown, as after a calibration.

    Under a law, the whitened modes are G g + noise, where G holds the stated sources in units of
    the noise, and g is standard normal. Entry j of a row of `_squares` or `_log_volumes` is for
    the modes from j on.
    """

    def __init__(
        self,
        modes: Eigenmodes,
        laws: NoiseModels,
        residuals: Floats,
        errors: ErrorCovariance,
        free: Floats | None,
    ) -> None:
        self._modes, self._laws = modes, laws
        coefficients = modes.coefficients(residuals[:, None])[:, 0]
        axes, strengths = _stated_directions(modes, errors, free)
        coefficients, strengths = _within_reach(coefficients, axes, strengths)
        columns = np.column_stack([_floored(coefficients, axes, laws.n_judged), axes])
        self._rotated, self._judged, gram = laws.innovations(columns)
        self._units = np.ones(gram.shape[:2])
        if len(strengths):
            scale = _rough_scale(gram, modes.size - laws.n_judged)
            self._units[:, 1:] = strengths / scale[:, None]
            self._judged *= self._units[:, None]
            gram *= self._units[:, None] * self._units[:, :, None]

        self._filter = _PotterFilter(gram)
        self._errors, log_sds = self._filter.run(self._judged)
        rough_log_volumes = laws.rough_log_volumes + self._filter.first_log_volumes
        self._squares = _sums_from_each(self._errors**2, self._filter.first_squares)
        self._log_volumes = _sums_from_each(laws.log_spreads + log_sds, rough_log_volumes)

    def mode_scores(self) -> Floats:
        """A normal score for each judged mode, smoothest first, given all the rougher ones."""
        # A wrong mean often comes with a wrong slope, which must not pass for noise beside it.
        first_given = np.maximum(np.arange(self._laws.n_judged) + 1, 2)
        squares, volumes = self._squares[:, first_given], self._log_volumes[:, first_given]
        return self._scores(self._errors, squares, volumes, self._modes.size - first_given)

    def shape_scores(self, shapes: CandidateFaults) -> Floats:
        """A normal score for each shape, given all else in the record but its mean.

        A shape with a corner or a step has rough modes of its own, which pass for noise in
        `mode_scores`.
        """
        products = self._laws.products(self._rotated, shapes.rotated)
        products *= self._units[:, :, None]
        products -= self._judged[:, 0, :, None] * shapes.first[:, None]
        along, overlaps, strengths = products[:, 0], products[:, 1:], shapes.strengths
        if overlaps.size:  # Woodbury's identity.
            mean, root = self._filter.before_the_mean
            along = along - (mean[:, None] @ overlaps)[:, 0]
            hidden = np.sum((root.mT @ overlaps) ** 2, axis=1)
            strengths = np.maximum(strengths - hidden, 1e-6 * strengths)
        errors, total = along / np.sqrt(strengths), self._squares[:, 1:2]
        volumes = self._log_volumes[:, 1:2] + np.log(strengths) / 2
        squares = np.maximum(total - errors**2, 1e-12 * total)
        return self._scores(errors, squares, volumes, self._modes.size - 2)

    def noise_law(self, n_left_out: int = 0) -> NoiseLaw:
        """Given all but so many of the smoothest modes."""
        laws, given = self._laws, self._modes.size - n_left_out
        weights = special.softmax(self._log_weights(n_left_out))
        scales = self._squares[:, n_left_out] / (given - 2)
        first = scales * laws.first_variances
        doubt = float(weights @ (first / (weights @ first) - 1) ** 2) + 2 / given
        point_variance = float(weights * scales @ laws.point_variances)
        return NoiseLaw(self._modes, laws.covariance(weights * scales), point_variance, 2 / doubt)

    def log_evidence(self, n_left_out: int) -> float:
        """The likelihood of the whole family, up to a constant, given the same modes."""
        logs = self._log_weights(n_left_out), self._laws.log_prior
        return float(special.logsumexp(logs[0]) - special.logsumexp(logs[1]))

    def _log_weights(self, n_left_out: int) -> Floats:
        squares, volumes = self._squares[:, n_left_out], self._log_volumes[:, n_left_out]
        given = self._modes.size - n_left_out
        return self._laws.log_prior - volumes - given / 2 * np.log(squares)

    def _scores(
        self, errors: Floats, squares: Floats, log_volumes: Floats, given: np.ndarray | int
    ) -> Floats:
        """Under each law, errors / sqrt(squares / given) is Student's t."""
        logs, freedoms = (
            self._laws.log_prior[:, None] - log_volumes,
            given + np.zeros(errors.shape[1]),
        )
        tails = _core.mixture_tails(errors, squares, logs, freedoms, threads())
        return -np.copysign(1, tails) * special.ndtri(np.maximum(np.abs(tails), _LEAST_TAIL))


class _PotterFilter:
    """Potter's square-root filter for g, whose law so far is N(mean, root rootᵀ)."""

    def __init__(self, gram: Floats) -> None:
        """From the products of [modes, G] over the rough modes."""
        values, axes = np.linalg.eigh(gram[:, 1:, 1:])
        precisions = 1 + np.maximum(values, 0)
        self.root = axes / np.sqrt(precisions)[:, None]
        seen = (gram[:, :1, 1:] @ self.root)[:, 0]
        self.mean = np.einsum("lkr,lr->lk", self.root, seen)
        self.first_squares = _remainder(gram[:, 0, 0], np.sum(seen**2, axis=1))
        self.first_log_volumes = np.log(precisions).sum(axis=1) / 2

    def run(self, judged: Floats) -> tuple[Floats, Floats | float]:
        """Takes in the judged modes, roughest first. Gives what `_step` does for each."""
        if judged.shape[2] == 1:  # No source is stated.
            return judged[:, :, 0], 0.0
        errors, log_sds = np.empty((2, *judged.shape[:2]))
        for j in reversed(range(judged.shape[1])):
            self.before_the_mean = self.mean, self.root
            errors[:, j], log_sds[:, j] = self._step(judged[:, j])
        return errors, log_sds

    def _step(self, row: Floats) -> tuple[Floats, Floats]:
        """Takes in one more mode. Gives the standardised error of its forecast, and the log sd."""
        value, loadings = row[:, 0], row[:, 1:]
        seen = np.einsum("lk,lkr->lr", loadings, self.root)
        sd = np.sqrt(1 + np.einsum("lr,lr->l", seen, seen))
        error = (value - np.einsum("lk,lk->l", loadings, self.mean)) / sd
        gain = np.einsum("lkr,lr->lk", self.root, seen) / sd[:, None]
        self.mean = self.mean + gain * error[:, None]
        self.root = self.root - gain[:, :, None] * (seen / (1 + sd[:, None]))[:, None]
        return error, np.log(sd)


def _sums_from_each(terms: Floats, rest: Floats) -> Floats:
    """Column j is the sum of the terms from j on, and `rest`. The last column is `rest` alone."""
    sums = np.column_stack([terms, rest])
    np.cumsum(sums[:, ::-1], axis=1, out=sums[:, ::-1])
    return sums


def _remainder(total: Floats, part: Floats) -> Floats:
    """total - part, no less than its rounding error, and never 0."""
    return np.maximum(total - part, 1e-12 * total + 1e-100)


def _rough_scale(gram: Floats, count: int) -> Floats:
    """Each law's sd, from the rough modes and away from the stated directions."""
    rank = gram.shape[1] - 1
    fit = np.linalg.solve(gram[:, 1:, 1:] + 1e-9 * np.eye(rank), gram[:, 1:, :1])
    return np.sqrt(_remainder(gram[:, 0, 0], (gram[:, :1, 1:] @ fit)[:, 0, 0]) / (count - rank))


def _stated_directions(
    modes: Eigenmodes, errors: ErrorCovariance, free: Floats | None
) -> tuple[Floats, Floats]:
    """The principal axes and sds of the stated sources' covariance between modes.

    Stated independent noise is not among them: the estimate holds it.
    """
    columns = [modes.coefficients(errors.across_groups)]
    for shape in errors.systematic.T:
        columns.append(modes.coefficients_by_group(shape, errors.groups))
    if errors.dense is not None:
        values, axes = np.linalg.eigh(modes.coefficients(modes.coefficients(errors.dense).T))
        columns.append(axes * np.sqrt(np.maximum(values, 0)))
    stated, known = np.hstack(columns), np.empty((modes.size, 0))
    if free is not None:
        known = np.linalg.qr(modes.coefficients(free))[0]
        stated -= known @ (known.T @ stated)
    axes, strengths, _ = np.linalg.svd(stated, full_matrices=False)
    rank = min(np.sum(strengths > 1e-9 * strengths.max(initial=0)), _MAX_STATED)
    axes = np.hstack([known, axes[:, :rank]])[:, : modes.size // 3]
    return axes, np.r_[np.full(known.shape[1], np.inf), strengths][: axes.shape[1]]


def _within_reach(coefficients: Floats, axes: Floats, strengths: Floats) -> tuple[Floats, Floats]:
    """Shrinks a vast source, and the residuals' part along it in proportion."""
    along = coefficients @ axes
    rest = coefficients - axes @ along
    noise = max(np.sqrt(np.mean(rest**2)), 1e-9 * np.abs(coefficients).max(), 1e-50)
    capped = np.minimum(strengths, _LARGEST_SOURCE * noise)
    return rest + axes @ (along * capped / strengths), capped


def _floored(coefficients: Floats, stated_axes: Floats, n_judged: int) -> Floats:
    """Adds a fixed white noise, whose sign turns with that of the residuals."""
    rest = coefficients - stated_axes @ (stated_axes.T @ coefficients)
    floor = _FLOOR * np.mean(rest[1 : n_judged + 1] ** 2) + 1e-14 * (coefficients @ coefficients)
    signs = np.random.default_rng(0).choice([-1, 1], len(rest))
    return coefficients + np.copysign(np.sqrt(floor), rest[1:3] @ signs[1:3]) * signs
