"""The test under correlated noise, from normal scores z_j that are nearly independent.

Each has a share of the level: that which T = max ρ_j |z_j| would give it at 5%.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from simvalid import _core
from simvalid._support.inputs import Floats
from simvalid._support.runtime import one_blas_thread, threads
from simvalid.discrepancy.smoothing._basis import Basis
from simvalid.discrepancy.smoothing._design import Sites, mode_coefficients
from simvalid.discrepancy.smoothing._estimate import Estimate, LongMemory, RegionOutcome
from simvalid.discrepancy.smoothing._ridge_path import RidgeLadder
from simvalid.uncertainty import (
    FLICKER,
    WANDER,
    CandidateFaults,
    Design,
    Eigenmodes,
    ErrorCovariance,
    NoiseModels,
    NoisePosterior,
    noise_models_for,
    power_laws_for,
)

_WAVE_WEIGHT = 0.8  # ρ for whole waves, which are judged beside the modes.
_STEP_WEIGHT = 0.6  # And for steps. The two spend about 3% of the level.
_CRITICAL = 2.67  # T at the 5% level, on a line.
_STEPS = 32  # Places, over all the inputs.
_KEPT_FROM_THE_LAW = 4  # Of the judged modes, the smoothest 1 in 4 are where a fault would be.


def correlated_outcome(
    unit: Floats,
    modes: Eigenmodes,
    residuals: Floats,
    errors: ErrorCovariance,
    memory: Floats,
    free: Floats | None,
) -> RegionOutcome:
    """`memory` is in the units of the unit box."""
    laws = noise_models_for(modes.design, memory)
    record = NoisePosterior(modes, laws, residuals, errors, free)
    statistic, pvalue = _tested(record, laws) if residuals.any() else (0.0, 1.0)
    law = record.noise_law(_n_left_out(laws))

    sites = Sites.of(unit)
    ladder = _ladder(sites.locations.tobytes(), sites.counts.tobytes())
    projection = ladder.features.project(sites.locations, sites.totals(residuals))
    variances = law.variances(_in_modes(ladder, modes.design))
    estimate = Estimate(ladder.features, ladder.best_fit_under(projection, variances)[0])
    fitted = estimate(unit)
    # Binning hides how near points share the noise's power, so the law can overstate its sd.
    about_fit, about_model = np.mean((residuals - fitted) ** 2), np.mean(residuals**2)
    binned = len(modes.design.locations) < len(unit) / 2
    sd = math.sqrt(min(max(0 if binned else law.point_variance, about_fit), about_model))
    return RegionOutcome(statistic, pvalue, 0.0, 0, sd, estimate, fitted, estimated_sd=sd, law=law)


@one_blas_thread()
def under_long_memory(
    modes: Eigenmodes,
    residuals: Floats,
    errors: ErrorCovariance,
    memory: Floats,
    free: Floats | None,
) -> LongMemory:
    """Under flicker noise or under noise that wanders, whichever the record favours."""
    models = noise_models_for(modes.design, memory)
    short = NoisePosterior(modes, models, residuals, errors, free)
    # An offset and a slope say nothing of the noise, and any smooth fault looks like wandering.
    found = []
    for exponents, left_out in (FLICKER, 1 + len(memory)), (WANDER, _n_left_out(models)):
        laws = power_laws_for(modes.design, exponents)
        long = NoisePosterior(modes, laws, residuals, errors, free)
        odds = long.log_evidence(left_out) - short.log_evidence(left_out)
        found.append(LongMemory(_tested(long, laws)[1], odds, exponents is FLICKER))
    return max(found, key=lambda each: each.log_odds)


def _tested(record: NoisePosterior, laws: NoiseModels) -> tuple[float, float]:
    shapes, shares = _faults(laws)
    scores = np.r_[record.mode_scores(), record.shape_scores(shapes)]
    return _most_telling(np.abs(scores), shares)


def _n_left_out(laws: NoiseModels) -> int:
    return max(laws.n_judged // _KEPT_FROM_THE_LAW, 2)


@lru_cache(maxsize=2)  # For the same reason as the modes.
def _ladder(locations: bytes, counts: bytes) -> RidgeLadder:
    weights = np.frombuffer(counts)
    sites = Sites(np.frombuffer(locations).reshape(len(weights), -1), weights, None)
    return RidgeLadder(sites, int(weights.sum()))


@lru_cache(maxsize=2)
def _in_modes(ladder: RidgeLadder, design: Design) -> Floats:
    return mode_coefficients(design, ladder.features)


def _most_telling(scores: Floats, shares: Floats) -> tuple[float, float]:
    """The score that decides, and Šidák's p-value with weights."""
    with np.errstate(divide="ignore"):
        logs = np.log1p(-2 * special.ndtr(-scores)) / shares
    return float(scores[logs.argmax()]), -math.expm1(logs.max())


@lru_cache(maxsize=8)
def _faults(laws: NoiseModels) -> tuple[CandidateFaults, Floats]:
    """The shapes to judge, and the shares of the modes and then of those."""
    sites, count = laws.design.locations, laws.n_judged
    dims = sites.shape[1]
    basis = Basis.within(dims, count, count // 3)
    waves = _core.fourier_basis(basis.indices[1:], sites, threads()).T
    places = np.linspace(0, 1, min(_STEPS // dims, len(sites) // 2) + 1)[1:-1]
    steps = [axis[:, None] > np.quantile(axis, places) + 1e-9 for axis in sites.T]
    shapes = np.hstack([waves, *steps])
    weights = np.full(shapes.shape[1], _STEP_WEIGHT)
    weights[: waves.shape[1]] = _WAVE_WEIGHT * basis.decay[1:]
    varying = np.ptp(shapes, axis=0) > 1e-6
    frequency = next(k for k in range(1, count + 1) if Basis(dims, k).size >= count)
    by_mode = Basis(dims, frequency).decay[:count]
    tails = special.ndtr(-_CRITICAL / np.r_[by_mode, weights[varying]])
    return CandidateFaults.of(laws, shapes[:, varying]), tails / tails.sum()
