"""Transport against another build of simvalid: python bench/transport_release.py FOLDER.

FOLDER holds that build's package, as `pip install --no-deps --target FOLDER` leaves it.
"""

import json
import os
import subprocess
import sys
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

import simvalid as sv
from harness import check, race_heading, race_row, timed
from transport import CASES, problem

LARGE = [(100_000, 2, 2), (300_000, 2, 2), (1_000_000, 2, 2)]
MATRIX = 0  # In place of an order: a matrix of squared distances, or with 0 dimensions, of noise.


def measure(n: int, dims: int, order: int, weights: str) -> tuple[float, float]:
    x, y, a, b = problem(n, dims or 2, weights)
    solve = partial(sv.wasserstein, x, y, a, b, order=order)
    if order == MATRIX:
        costs = cdist(x, y, "sqeuclidean") if dims else np.random.default_rng(0).random((n, n))
        solve = partial(sv.transport, costs, a, b)
    seconds, result = timed(solve, 2)
    return seconds, result.cost


def measured_in(folder: str | None, *case: object) -> tuple[float, float]:
    environment = os.environ | ({"PYTHONPATH": folder} if folder else {})
    command = [sys.executable, __file__, "--measure", json.dumps(case)]
    path, *found = json.loads(subprocess.check_output(command, env=environment))
    check((path == sv.__file__) == (folder is None), "the folder holds another build")
    return tuple(found)


def race(folder: str, n: int, dims: int, order: int, weights: str) -> None:
    """Short cases take turns several times, as the machine's speed drifts."""
    turns = [
        [measured_in(side, n, dims, order, weights) for side in (folder, None)]
        for _ in range(3 if n <= 10_000 else 1)
    ]
    (theirs, expected), (ours, cost) = np.min(turns, axis=0)
    check(np.isclose(cost, expected, rtol=1e-11, atol=0), "the costs agree to 1e-11")
    kind = f"matrix of {'squared distances' if dims else 'noise'}"
    if order != MATRIX:
        kind = f"{dims}-D, order {order}"
    race_row(f"{n:,} a side, {kind}, {weights} weights", theirs, ours)


def main() -> None:
    if len(sys.argv) == 1:
        sys.exit(__doc__)
    if sys.argv[1] == "--measure":
        print(json.dumps([sv.__file__, *measure(*json.loads(sys.argv[2]))]))
        return
    race_heading("Exact transport against another build", "That build")
    for weights in ("random", "equal"):
        for case in [*CASES, (4000, 2, MATRIX), (4000, 0, MATRIX), *LARGE]:
            race(sys.argv[1], *case, weights)


if __name__ == "__main__":
    main()
