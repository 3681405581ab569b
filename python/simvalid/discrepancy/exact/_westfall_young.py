"""The exact test of many outputs on one design, under the same flips."""

from typing import NamedTuple

import numpy as np

from simvalid._support.inputs import Floats, Indices
from simvalid._support.numerics import step_down
from simvalid._support.runtime import chunks, progress_bar, require_memory
from simvalid.discrepancy.exact._flips import flips_of_points
from simvalid.discrepancy.exact._test import ExactTest

_VALUES_AT_A_TIME = 1 << 20  # Of the residuals: a second or so, which keeps the progress bar alive.


class JointTest(NamedTuple):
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
) -> JointTest:
    """Each column gets the p-value that `test.flip` would give it with this `rng`."""
    n, k = columns.shape
    count, batches = flips_of_points(n, groups, n_resamples, rng)
    require_memory(40 * k * count, f"{count:,} resamples of {k:,} outputs")
    parts = list(chunks(k, _VALUES_AT_A_TIME // n))
    blocks = [np.ascontiguousarray(columns[:, part]) for part in parts]
    statistics, done = np.empty((k, 1 + count)), 0  # The first flip changes nothing.
    with progress_bar(progress, "Flips of outputs", statistics.size) as bar:
        for signs in batches:
            for part, block in zip(parts, blocks, strict=True):
                found = test.statistics_of_each(block, signs)[: 1 + count - done]
                statistics[part, done : done + len(found)] = found.T
                bar.update(found.size)
            done += len(found)
    return JointTest(statistics[:, 0].copy(), *step_down(statistics), count)
