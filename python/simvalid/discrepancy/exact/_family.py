"""The exact test of many outputs on one design, under the same flips."""

from typing import NamedTuple

import numpy as np

from simvalid._inputs import Floats, Indices
from simvalid._progress import progress_bar
from simvalid._resampling import StepDown
from simvalid._resources import chunks
from simvalid.discrepancy.exact._flips import flips_of_points
from simvalid.discrepancy.exact._test import ExactTest

_VALUES_AT_A_TIME = 1 << 20  # Of the residuals: a second or so, which keeps the progress bar alive.


class Family(NamedTuple):
    statistics: Floats
    pvalues: Floats
    adjusted_pvalues: Floats
    n_resamples: int


def flip_together(
    test: ExactTest,
    columns: Floats,
    groups: Indices | None,
    n_resamples: int,
    rng: np.random.Generator,
    progress: bool | None,
) -> Family:
    """Each column gets the p-value that `test.flip` would give it with this `rng`."""
    n, k = columns.shape
    count, batches = flips_of_points(n, groups, n_resamples, rng)
    parts = [np.ascontiguousarray(columns[:, part]) for part in chunks(k, _VALUES_AT_A_TIME // n)]
    step_down, done = None, 0
    with progress_bar(progress, "Flips of outputs", (count + 1) * k) as bar:
        for signs in batches:
            n_flips, found = min(8 * len(signs), count + 1 - done), []
            for part in parts:
                found.append(test.statistics_of_each(part, signs)[:n_flips])
                bar.update(found[-1].size)
            statistics, done = np.hstack(found), done + n_flips
            if step_down is None:  # The first flip changes nothing.
                observed, statistics = statistics[0].copy(), statistics[1:]
                step_down = StepDown(observed)
            step_down.add(statistics)
    assert step_down is not None
    return Family(observed, *step_down.pvalues(), count)
