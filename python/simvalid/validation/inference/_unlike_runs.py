"""Tables that were given as repeated runs, but are more likely different stations or settings."""

import math

import numpy as np

from simvalid._support.reporting import warn
from simvalid.uncertainty import WhiteNoise, root_mean_square, upper_limit_factor
from simvalid.validation.inference import _notes
from simvalid.validation.inference._between_runs import BetweenRuns
from simvalid.validation.inference._sample import in_unit_box

# The runs' sd about their mean curve, over that curve's own sd. At a half, the curves no longer
# look like one curve measured again.
_UNLIKE = 0.5
_FEWEST_PLACES = 8  # Fewer do not show what part of the scatter is noise.
_TIMES_THE_NOISE = 3  # Correlated noise about a flat signal should not count.


def warn_if_unlike(runs: BetweenRuns) -> None:
    readings = runs.grid.by_run(runs.sample.measured)
    readings = readings[:, ~np.isnan(readings).all(axis=0)]
    is_full = ~np.isnan(readings).any(axis=1)
    readings = readings.T.compress(is_full, axis=1).T
    if len(readings) < _FEWEST_PLACES or not (size := np.ptp(readings)):
        return
    readings = (readings - readings[0, 0]) / size
    mean, count = readings.mean(axis=1), readings.shape[1]
    deviations = (readings - mean[:, None]) * math.sqrt(count / (count - 1))
    scatter, spread = root_mean_square(deviations.ravel("K")), float(mean.std())
    if scatter <= _UNLIKE * spread:
        return
    unit = in_unit_box(runs.grid.x[is_full])
    white = [WhiteNoise.of(unit, run) for run in deviations.T]
    noise = np.mean([upper_limit_factor(w.freedom) * w.variances.mean() for w in white]) ** 0.5
    if scatter > _TIMES_THE_NOISE * noise:
        warn(_notes.runs_unlike(count))
