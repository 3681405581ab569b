"""One order for the readings, so that no resampled test depends on that of a table's rows."""

import numpy as np

from simvalid._support.inputs import Floats, Indices, Mask, distinct_rows
from simvalid._support.runtime import shared
from simvalid.convergence import grid_error
from simvalid.uncertainty import Source
from simvalid.validation.pairing._prediction import Prediction
from simvalid.validation.pairing._readings import Readings


def in_standard_order(
    readings: Readings, prediction: Prediction
) -> tuple[Readings, Prediction, list[Source], Indices | None]:
    """Both; the error of the prediction's grid, if known; and where each reading stood before."""
    family, order = prediction.family, _standard_order(readings)
    errors: list[Source] = [] if family is None else [family.convergence.uncertainty]
    if order is None:
        return readings, prediction, errors, None
    if family is not None:
        reached = ~np.isnan(prediction.values)
        among = (np.cumsum(reached) - 1)[order[reached[order]]]
        errors = [grid_error(family.convergence.error_bound[among])]
        family = family._replace(values=family.values[:, among])
    members = None if prediction.members is None else prediction.members[order]
    moved = Prediction(prediction.values[order], prediction.error[order], family, members)
    return readings.taken(order), moved, errors, order


def _standard_order(readings: Readings) -> Indices | None:
    """By run and input. None if they are so already."""
    x, runs = readings.x, readings.runs
    if ((np.diff(x[:, 0]) > 0) | (np.diff(runs) > 0)).all():
        return None
    order, is_new = shared(_by_run_and_input, x, runs)
    if is_new.all():
        return order
    # Replicates that stood in the order of their values would look like correlated noise.
    places, lots = np.r_[0, np.cumsum(is_new)], np.random.default_rng(0).random(len(order))
    order = order[np.lexsort([readings.y[order], places])]
    return order[np.lexsort([lots, places])]


def _by_run_and_input(x: Floats, runs: Indices) -> tuple[Indices, Mask]:
    """The order, and whether each row in it but the first differs from the one before."""
    keys = runs * len(x) + distinct_rows(x)[1]
    order = np.argsort(keys)
    return order, np.diff(keys[order]) > 0
