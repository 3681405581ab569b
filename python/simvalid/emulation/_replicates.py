"""Whether the columns of y can be replicates of one output."""

import re

import numpy as np
from scipy.special import chdtrc

from simvalid._support.inputs import Floats, Names
from simvalid._support.reporting import Note
from simvalid.emulation._notes import columns_are_named, columns_differ

_SIGNIFICANCE = 1e-6  # Different outputs differ plainly, so a chance warning can be made rare.
_FEWEST_COUNTED = 5  # Fewer sorted columns may well be one output passing several thresholds.
_WORDS_FOR_REPLICATES = re.compile(r"rep(l|eat|(?![a-z]))|seed|trial|run(?![a-z])", re.IGNORECASE)


def doubt_about_replicates(names: Names, values: Floats) -> Note | None:
    if names is not None and not _name_replicates(texts := tuple(map(str, names))):
        return columns_are_named(texts)
    if _spells_out_counts(values):
        return None
    return columns_differ() if _column_pvalue(values) < _SIGNIFICANCE else None


def _spells_out_counts(values: Floats) -> bool:
    """Outcomes that were rebuilt from counts have all their ones first, or last."""
    steps = np.diff(values, axis=1)
    is_sorted = (steps >= 0).all() or (steps <= 0).all()
    return bool(values.shape[1] >= _FEWEST_COUNTED and is_sorted and np.isin(values, (0, 1)).all())


def _name_replicates(names: tuple[str, ...]) -> bool:
    """They differ only in their numbers, as y1 and y2 do, or each says that it is a replicate."""
    stems = {re.sub(r"[\W\d_]", "", name).casefold() for name in names}
    return len(stems) == 1 or all(map(_WORDS_FOR_REPLICATES.search, names))


def _column_pvalue(values: Floats) -> float:
    """Friedman's test, with each row centred and scaled to length 1 in place of its ranks."""
    rows = values[np.ptp(values, axis=1) > 0]
    if not len(rows):
        return 1.0
    rows = (rows - rows[:, :1]) / np.ptp(rows, axis=1, keepdims=True)
    rows -= rows.mean(axis=1, keepdims=True)
    sums = np.sum(rows / np.linalg.norm(rows, axis=1, keepdims=True), axis=0)
    freedom = len(sums) - 1
    return float(chdtrc(freedom, freedom * np.sum(sums**2) / len(rows)))
