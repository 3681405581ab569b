"""The members and the runs at common places, as deviations from the ensemble's mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import stats

from simvalid._support.inputs import Floats, Indices
from simvalid.uncertainty import (
    Noise,
    Systematic,
    WhiteNoise,
    is_estimated,
    root_mean_square,
    upper_limit_factor,
)
from simvalid.validation.inference._run_means import CommonGrid, Places
from simvalid.validation.inference._sample import (
    PairedSample,
    in_unit_box,
    is_shared_by_runs,
    leaves_noise_unknown,
)

_ENOUGH_MEMBERS = 64  # To show how long a member remembers, to 20%.
_ENOUGH_CURVES = 8  # To show the point-to-point noise.
# A record holds many draws if its members' places are independent, but for chance; or if it has
# this many stretches that are.
_INDEPENDENT = 2
_MANY_STRETCHES = 30
_FEWEST_FOR_NOISE = 12  # Places. The differences of fewer hold mostly the curve itself.


@dataclass(frozen=True)
class Deviations:
    """Each array has a row for each place, and is in units of `scale`."""

    x: Floats
    rows: Indices  # A reading at each place.
    centre: Floats  # The ensemble's mean, in the units of the measurements.
    scale: float
    runs: Floats  # With NaN where a run has no reading.
    members: Floats
    noisy: Floats  # The members with a draw each of the errors that each run has for itself.
    dressed: Floats  # And of the errors that the runs share.
    noise: float  # The mean variance of each run's own errors, without the caution in `noisy`.
    bars: Floats  # The variance of the errors that may have any shape.
    are_histories: bool  # Whether a member is one draw for the whole record.

    @classmethod
    def of(
        cls, sample: PairedSample, places: CommonGrid | Places | None, rng: np.random.Generator
    ) -> Self:
        """`places` is None for one record, whose readings are its places."""
        assert sample.pairs.members is not None
        gaps = sample.measured - sample.predictions
        rows = np.arange(len(gaps)) if places is None else places.rows
        runs = gaps[:, None] if places is None else places.by_run(gaps)
        runs, centre = runs[:, ~np.isnan(runs).all(axis=0)], sample.predictions[rows]
        members = sample.pairs.members[np.flatnonzero(sample.pairs.reached)[rows]]
        members -= centre[:, None]
        scale = max(members.max(), -members.min(), np.nanmax(np.abs(runs))) or 1.0
        members /= scale
        runs, memory = runs / scale, memory_of(members)
        are_histories = len(rows) == 1 or memory > max(_INDEPENDENT, len(rows) / _MANY_STRETCHES)

        white, own, shared, bars = np.zeros(len(rows)), [], [], np.zeros(len(rows))
        for source in (s for s in sample.all_sources if not is_estimated(s)):
            sd = sample.sd_of(source)[rows] / scale
            if isinstance(source, Noise):
                white += sd**2
            elif not is_shared_by_runs(source):
                own.append(sd)
            else:  # So that the mean of as many members as runs errs as the runs' mean does.
                shared.append(sd * math.sqrt(runs.shape[1]))
                bars += 0 if isinstance(source, Systematic) else shared[-1] ** 2
        is_unknown = runs.shape[1] > 1 or leaves_noise_unknown(sample)
        noise = float(white.mean())
        if are_histories and is_unknown and sample.pairs.labels is None:
            likely, most = _noise_beyond(members, runs, centre / scale, sample.x[rows])
            white, noise = np.maximum(white, most), max(noise, float(likely.mean()))
        noise += sum(float(np.mean(shape**2)) for shape in own)
        noisy = _with_shapes(members, own, rng)
        if white.any():
            noisy = noisy + np.sqrt(white)[:, None] * rng.standard_normal(members.shape)
        draws = members, noisy, _with_shapes(noisy, shared, rng)
        return cls(sample.x[rows], rows, centre, scale, runs, *draws, noise, bars, are_histories)

    @property
    def n_runs(self) -> int:
        return self.runs.shape[1]

    @property
    def n_members(self) -> int:
        return self.members.shape[1]

    @cached_property
    def variances(self) -> Floats:
        return _variances_among(self.members)

    @cached_property
    def dressed_variances(self) -> Floats:
        return self.variances if self.dressed is self.members else _variances_among(self.dressed)

    @property
    def spread(self) -> float:
        """The members' standard deviation, as a root mean square over the places."""
        return math.sqrt(self.variances.mean())

    @cached_property
    def error(self) -> float:
        """The root mean square of the runs."""
        return root_mean_square(self.runs[~np.isnan(self.runs)])


def _variances_among(members: Floats) -> Floats:
    """At each place."""
    count, means = members.shape[1], members.mean(axis=1)
    squares = np.einsum("ij,ij->i", members, members) - count * means**2
    return np.asarray(np.maximum(squares, 0) / (count - 1))


def memory_of(members: Floats) -> float:
    """The number of places that are worth one independent draw, as the members show it.

    It is seen in their ranks, in how far those are from the middle, and in how alike two members
    are, which shows an oscillation too. Members that never differ are one draw.
    """
    n, step = len(members), -(-members.shape[1] // _ENOUGH_MEMBERS)
    ranks = stats.rankdata(members[:, ::step], axis=1)
    ranks -= ranks.mean(axis=1, keepdims=True)
    if not ranks.any():
        return n
    sizes = np.abs(ranks) - np.abs(ranks).mean(axis=1, keepdims=True)
    found = [np.sum(each.sum(axis=0) ** 2) / (np.sum(each**2) or 1) for each in (ranks, sizes)]
    gram = ranks.T @ ranks
    likeness = gram[np.triu_indices(len(gram), 1)] / gram.diagonal().mean()
    return float(np.clip(max(*found, n * likeness.var()), 1, n))


def _with_shapes(members: Floats, shapes: Sequence[Floats], rng: np.random.Generator) -> Floats:
    if not shapes:
        return members
    return members + np.transpose(shapes) @ rng.standard_normal((len(shapes), members.shape[1]))


def _noise_beyond(
    members: Floats, runs: Floats, centre: Floats, x: Floats
) -> tuple[Floats, Floats]:
    """How much more the runs vary from point to point than the members: likely, and at most."""
    unit, totals, counts, freedom = in_unit_box(x), np.zeros(len(x)), np.zeros(len(x)), 0.0
    for run in runs.T[:_ENOUGH_CURVES]:
        if (has := ~np.isnan(run)).sum() >= _FEWEST_FOR_NOISE:
            noise = WhiteNoise.beside_model(unit[has], (centre + run)[has], run[has])
            totals[has], counts[has] = totals[has] + noise.variances, counts[has] + 1
            freedom += noise.freedom
    if not freedom:
        return totals, totals
    found = np.where(counts, totals / np.maximum(counts, 1), totals.sum() / counts.sum())
    own = np.mean([WhiteNoise.of(unit, m).variances for m in members.T[:_ENOUGH_CURVES]], axis=0)
    return np.maximum(found - own, 0), np.maximum(upper_limit_factor(freedom) * found - own, 0)
