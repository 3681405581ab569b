"""Every method at large n, in units of `scipy.linalg.eigh` of a 4,000 x 4,000 matrix."""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from scipy import linalg, stats

import simvalid as sv
from harness import check, duration, heading, in_fresh_process, row, timed


def compare(law: str, dims: int, n: int) -> Callable[[], None]:
    rng = np.random.default_rng(0)
    p, q = getattr(rng, f"standard_{law}")((2, n, dims))
    q[:, 0] += 0.3
    distance = 2 * {"normal": stats.norm, "cauchy": stats.cauchy}[law].cdf(0.15) - 1

    def call() -> None:
        result = sv.compare_distributions(p, q, rng=0)
        check(result.pvalue < 0.01, "a shift is found")
        check(abs(result.distances["total_variation"] - distance) < 0.06, "the distance is near")

    return call


def select(dims: int, n: int) -> Callable[[], sv.results.Selection]:
    rng = np.random.default_rng(0)
    x = rng.random((n, dims))
    y = np.exp(x.sum(axis=1)) + rng.normal(0, 0.1, n)
    rivals = {
        "line": sv.Simulator(lambda x, t: t[0] + t[1] * x.sum(axis=1), [(-9, 9)] * 2),
        "growth": sv.Simulator(lambda x, t: t[0] * np.exp(t[1] * x.sum(axis=1)), [(0, 3)] * 2),
    }

    def call() -> sv.results.Selection:
        result = sv.select_simulator(x, y, rivals)
        check(np.allclose(result.candidates[result.best].theta, 1, atol=0.03), "the truth is found")
        return result

    return call


def test(side: int | None, n: int) -> Callable[[], None]:
    rng = np.random.default_rng(0)
    x = rng.random((n, 2))
    y = rng.normal(size=n) + 0.5 * (x > 7 / 8).all(axis=1)

    def call() -> None:
        result = sv.fmmt(x, y, 0, domain=(0, 1), subdomains=side, rng=0)
        check((result.subdomains or [result])[-1].pvalue == 0.001, "the fault is found")

    return call


CASES = {
    "`compare_distributions`, 1-D": (partial(compare, "normal", 1), 1_000_000),
    "The same, Cauchy": (partial(compare, "cauchy", 1), 100_000),
    "The same, normal in 3-D": (partial(compare, "normal", 3), 100_000),
    "`select_simulator`, two rivals, 1 input": (partial(select, 1), 100_000),
    "The same, 3 inputs": (partial(select, 3), 100_000),
    "`fmmt` in 2-D, 999 flips": (partial(test, None), 1_000_000),
    "The same with 64 subdomains": (partial(test, 8), 1_000_000),
}


def seconds_for(prepare: Any, n: int) -> list[float]:
    """At a tenth of n and at n, once the imports are done."""
    times = []
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for size in n // 10, n // 10, n:
            call, start = prepare(size), time.perf_counter()
            call()
            times.append(time.perf_counter() - start)
    return times[1:]


def selection_routes() -> None:
    heading(
        "Selection at 2,000 points, by both routes",
        ["Inputs", "Exact", "Low rank", "Scores differ by"],
    )
    for dims in 1, 3:
        with mock.patch("simvalid.selection._problem._ALWAYS_DENSE", 2000):
            slow, exact = timed(select(dims, 2000), 0)
        quick, large = timed(select(dims, 2000), 0)
        gap = np.abs(
            [large.candidates[n].score / c.score - 1 for n, c in exact.candidates.items()]
        ).max()
        check(gap < 1e-3, "the routes agree")
        row(str(dims), duration(slow), duration(quick), f"{gap:.0e}")


def main() -> None:
    matrix = np.random.default_rng(0).normal(size=(4000, 4000))
    unit = timed(partial(linalg.eigh, matrix + matrix.T))[0]
    columns = ["Case", "n", "Time", "Units", "Over a tenth of n", "Memory"]
    heading(f"Large n, where a unit is {duration(unit)}", columns)
    for name, (prepare, n) in CASES.items():
        if all(word in name for word in sys.argv[1:]):
            (tenth, seconds), peak = in_fresh_process(seconds_for, prepare, n)
            ratios = f"{seconds / unit:.2f}", f"{seconds / tenth:.1f}×"
            row(name, f"{n:,}", duration(seconds), *ratios, f"{peak / 1e9:.2f} GB")
    selection_routes()


if __name__ == "__main__":
    main()
