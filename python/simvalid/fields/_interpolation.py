"""A simulator's output at any points, beyond its runs too, and how far that can be trusted."""

import math

import numpy as np

from simvalid._support.inputs import Floats
from simvalid._support.reporting import warn
from simvalid.fields import _notes
from simvalid.fields._sampler import FieldSampler
from simvalid.fields._schemes import MAX_GLOBAL_RUNS, by_best_scheme, merge_repeats
from simvalid.uncertainty import root_mean_square


def interpolate(runs: Floats, outputs: Floats, points: Floats) -> tuple[Floats, float]:
    """The outputs at `points`, and an estimate of their root mean square error."""
    runs, outputs = merge_repeats(runs, outputs)
    if len(runs) < 2:
        raise ValueError("the simulator needs runs at two or more different inputs")
    low, width = runs.min(axis=0), np.ptp(runs, axis=0)
    slack = 1e-9 * width + 1e-15 * np.abs(low)
    if outside := int(((points < low - slack) | (points > low + width + slack)).any(axis=1).sum()):
        warn(_notes.extrapolated(outside, len(points)))
    if runs.shape[1] == 1 or len(runs) <= MAX_GLOBAL_RUNS:
        return by_best_scheme(runs, outputs, points)
    values, errors = FieldSampler(runs, points)(outputs)
    if (rest := np.isnan(values)).any():  # A radial basis extrapolates better than a simplex.
        values[rest], errors[rest] = by_best_scheme(runs, outputs, points[rest])
    return values, root_mean_square(errors)


def warn_if_coarse(error: float, y: Floats, noise_std: float) -> None:
    """Warns if an error of interpolation could show in a test against the measurements `y`."""
    # n measurements can reveal a systematic error of about 2σ / √n.
    negligible = noise_std * min(0.25, 2 / math.sqrt(len(y))) + 1e-12 * np.abs(y).max()
    if error > negligible:
        warn(_notes.coarse_runs(error, noise_std, len(y)))
