"""Rows in which a simulation has no true result, such as the zeros of a step that failed."""

import numpy as np
from scipy.ndimage import median_filter

from simvalid._support.inputs import Floats
from simvalid._support.reporting import warn
from simvalid.validation.pairing import _notes

_WINDOW = 5  # Rows, whose median is not moved by two false ones.
_FEWEST_ROWS = 12  # Fewer do not show how smooth the rest are.
_LEAP = 10  # Times the upper quartile of the second differences, which noise never reaches.
_LEAST_WEIGHT = 0.5  # Of the row in the prediction at a reading that is to speak against it.
_AGREEMENT = 0.2  # Of the leap, within which that reading must follow the other rows.
_LISTED = 5  # Rows that the note names.


def warn_of_dropouts(rows: Floats, x: Floats, measured: Floats, column: str) -> None:
    """Along one input, of values that leap away and back where the readings go straight on."""
    if rows.shape[1] != 2:
        return
    known = np.flatnonzero(~np.isnan(rows).any(axis=1))
    if min(len(known), len(x)) < _FEWEST_ROWS:
        return
    known = known[np.argsort(rows[known, 0], kind="stable")]
    inputs, values = rows[known].T
    if not np.diff(inputs).all():
        return
    trend = median_filter(values, _WINDOW, mode="nearest")
    leaps = np.abs(values - trend)
    is_leap = leaps > _LEAP * np.quantile(np.abs(np.diff(values, 2)), 0.75) + 1e-9 * np.ptp(values)
    if not is_leap.any():
        return
    position = np.interp(x[:, 0], inputs, np.arange(len(inputs)))
    misses = np.abs(measured - np.interp(x[:, 0], inputs, trend))
    is_denied, is_seen = np.zeros((2, len(inputs)), bool)
    for row in np.floor(position).astype(int), np.ceil(position).astype(int):
        weights = 1 - np.abs(position - row)
        agrees = misses < _AGREEMENT * weights * leaps[row]
        is_denied[row[agrees & (weights > _LEAST_WEIGHT)]] = True
        is_seen[row[misses > _AGREEMENT * leaps[row]]] = True  # A true peak, between two rows.
    if len(found := np.sort(known[is_leap & is_denied & ~is_seen]) + 1):
        warn(_notes.simulation_is_wild(len(found), column, tuple(found[:_LISTED].tolist())))
