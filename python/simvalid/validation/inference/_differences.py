"""The plain statistics of measurement less simulation, which rest on no assumption."""

import numpy as np

from simvalid._support.inputs import Box
from simvalid.uncertainty import root_mean_square
from simvalid.validation.inference._findings import Differences
from simvalid.validation.inference._hypothesis_test import Curve
from simvalid.validation.inference._sample import PairedSample


def differences_of(sample: PairedSample, curve: Curve) -> Differences:
    worst = np.argmax(np.abs(sample.residuals))
    # A trough is the peak, if the measurements go further below zero than above it.
    sign = 1 if curve.measured.max() >= -curve.measured.min() else -1
    peak, its_peak = np.argmax(sign * curve.measured), np.argmax(sign * curve.predicted)
    return Differences(
        n=len(sample.x),
        n_runs=sample.n_runs,
        mean=float(sample.residuals.mean()),
        rms=root_mean_square(sample.residuals),
        largest=float(sample.residuals[worst]),
        largest_at=sample.x[worst],
        peak_difference=float(curve.measured[peak] - curve.predicted[its_peak]),
        peak_shift=curve.x[peak] - curve.x[its_peak],
        extent=Box.around(sample.x),
    )
