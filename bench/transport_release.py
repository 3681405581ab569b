"""Transport against another build of simvalid: python bench/transport_release.py FOLDER.

FOLDER holds that build's package, as `pip install --no-deps --target FOLDER` leaves it.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

import simvalid as sv
from harness import check, duration, heading, row
from transport import CASES, problem

LARGE = [(100_000, 2, 2), (300_000, 2, 2), (1_000_000, 2, 2)]
MATRIX = 0  # In place of an order: a matrix of squared distances, or with 0 dimensions, of noise.
SECONDS = 15  # For the turns of one case.

Build = Callable[..., list[float]]


@lru_cache(1)
def solver(n: int, dims: int, order: int, weights: str) -> Callable[[], Any]:
    x, y, a, b = problem(n, dims or 2, weights)
    if order != MATRIX:
        return partial(sv.wasserstein, x, y, a, b, order=order)
    costs = cdist(x, y, "sqeuclidean") if dims else np.random.default_rng(0).random((n, n))
    return partial(sv.transport, costs, a, b)


def serve() -> None:
    """Answers each line of input, which is a case, with its time and cost."""
    for line in sys.stdin:
        solve = solver(*json.loads(line))
        start = time.perf_counter()
        cost = solve().cost
        print(json.dumps([sv.__file__, time.perf_counter() - start, cost]), flush=True)


@contextmanager
def build_in(folder: str | None) -> Iterator[Build]:
    def measure(*case: object) -> list[float]:
        print(json.dumps(case), file=server.stdin, flush=True)
        path, *found = json.loads(server.stdout.readline())
        check((path == sv.__file__) == (folder is None), "the folder holds another build")
        return found

    environment = os.environ | ({"PYTHONPATH": folder} if folder else {})
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, __file__, "--serve"], env=environment, **pipes
    ) as server:
        yield measure


def race(builds: list[Build], n: int, dims: int, order: int, weights: str) -> None:
    """The builds take turns at single solves, as the machine's speed drifts."""
    turns, deadline = [], time.perf_counter() + SECONDS
    while time.perf_counter() < deadline:
        turns.append([measure(n, dims, order, weights) for measure in builds])
    (theirs, expected), (ours, cost) = np.min(turns, axis=0)
    check(np.isclose(cost, expected, rtol=1e-11, atol=0), "the costs agree to 1e-11")
    kind = f"matrix of {'squared distances' if dims else 'noise'}"
    if order != MATRIX:
        kind = f"{dims}-D, order {order}"
    case = f"{n:,} a side, {kind}, {weights} weights"
    row(case, duration(theirs), duration(ours), f"{theirs / ours:.2f}×")


def main() -> None:
    if len(sys.argv) == 1:
        sys.exit(__doc__)
    if sys.argv[1] == "--serve":
        serve()
        return
    heading("Exact transport against another build", ["Case", "That build", "simvalid", "Ratio"])
    with build_in(sys.argv[1]) as theirs, build_in(None) as ours:
        for weights in ("random", "equal"):
            for case in [*CASES, (4000, 2, MATRIX), (4000, 0, MATRIX), *LARGE]:
                race([theirs, ours], *case, weights)


if __name__ == "__main__":
    main()
