"""The plain statistics of measurement less simulation."""

import math

import numpy as np

from simvalid._support.inputs import Box
from simvalid.uncertainty import WhiteNoise, root_mean_square, upper_limit_factor
from simvalid.validation.inference._findings import DifferenceSummary, GridDifferences
from simvalid.validation.inference._known_errors import Curve, KnownErrors
from simvalid.validation.inference._run_means import CommonGrid, Places
from simvalid.validation.inference._sample import PairedSample, in_unit_box
from simvalid.validation.inference._verdict import spread_of, unexplained

_PLAIN_SHARE = 1 / 3  # Of the measurements' sd. Two curves this far apart do not look alike.


def differences_of(
    sample: PairedSample, known: KnownErrors, is_ordered: bool = True
) -> DifferenceSummary:
    curve = known.curve
    worst = np.argmax(np.abs(sample.residuals))
    # A trough is the peak, if the measurements go further below zero than above it.
    sign = 1 if curve.measured.max() >= -curve.measured.min() else -1
    peak, its_peak = np.argmax(sign * curve.measured), np.argmax(sign * curve.predicted)
    return DifferenceSummary(
        n=len(sample.x),
        n_runs=sample.n_runs,
        mean=0.0 if sample.pairs.motions else float(sample.residuals.mean()),  # As fitted.
        rms=root_mean_square(sample.residuals),
        unexplained=unexplained(known),
        spread=spread_of(sample.measured),
        is_plain_to_see=_is_plain_to_see(curve, is_ordered),
        largest=float(sample.residuals[worst]),
        largest_at=sample.x[worst],
        peak_difference=float(curve.measured[peak] - curve.predicted[its_peak]),
        peak_shift=curve.x[peak] - curve.x[its_peak],
        extent=Box.around(sample.x),
    )


def _is_plain_to_see(curve: Curve, is_ordered: bool) -> bool:
    """The eye averages away point-to-point noise, but knows nothing of a stated uncertainty."""
    if not (size := float(np.abs(curve.difference).max())):
        return False
    if not is_ordered:
        return root_mean_square(curve.difference) > _PLAIN_SHARE * spread_of(curve.measured)
    gap, measured = curve.difference / size, (curve.measured - curve.measured[0]) / size
    white = WhiteNoise.beside_model(in_unit_box(curve.x), measured, gap)
    beyond = np.mean(gap**2) - upper_limit_factor(white.freedom) * white.variances.mean()
    return size * math.sqrt(max(beyond, 0)) > _PLAIN_SHARE * spread_of(curve.measured)


def grid_differences(
    sample: PairedSample, places: CommonGrid | Places | None
) -> GridDifferences | None:
    if (family := sample.pairs.family) is None:
        return None
    values, found = family
    is_monotone = found.behaviour == "monotone"
    orders = found.order[is_monotone & np.isfinite(found.order)]
    return GridDifferences(
        h=tuple(found.h.tolist()),
        curves=values if places is None else np.array(list(map(places.mean, values))),
        means=tuple((sample.measured - values).mean(axis=1).tolist()),
        rms=tuple(map(root_mean_square, sample.measured - values)),
        changes=(math.nan, *map(root_mean_square, np.diff(values, axis=0))),
        share_monotone=float(is_monotone.mean()),
        median_order=float(np.median(orders)) if len(orders) else math.nan,
        error_bound=root_mean_square(found.error_bound),
    )
