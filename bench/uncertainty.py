"""The cost of `uncertainty=` at a million points, beside the plain test."""

import time
import warnings

import numpy as np

import simvalid as sv
from harness import check, duration, heading, in_fresh_process, row
from records import autoregressive

N = 1_000_000
REPEATS = 3


def measure(dims: int, stated: bool) -> float:
    """The best of a few runs. Each has a new design, so that none finds another's set-up.

    The plain test gets independent noise, on which it is fastest.
    """
    warnings.simplefilter("ignore", UserWarning)
    sources = [sv.CorrelatedNoise(), sv.Systematic(0.1), sv.Systematic(0.02, relative=True)]
    rng, times = np.random.default_rng(0), []
    for _ in range(REPEATS):
        x = rng.random((N, dims))
        x = x[np.argsort(x[:, 0])]
        model = np.exp(x.sum(axis=1))
        y = model + 0.1 * np.sin(4 * np.pi * x[:, 0]) + autoregressive(0.9 * stated, N, rng)
        start = time.perf_counter()
        result = sv.fmmt(x, y, model, uncertainty=sources if stated else None, rng=1)
        times.append(time.perf_counter() - start)
        check(result.pvalue <= 0.001, "a fault of 16 standard errors is found")
    return min(times)


def main() -> None:
    heading(
        "fmmt on a million points, with CorrelatedNoise and two Systematic sources",
        ["Inputs", "Plain", "With the sources", "Ratio", "Peak memory"],
    )
    for dims in 1, 2:
        (plain, _), (stated, peak) = (in_fresh_process(measure, dims, s) for s in (False, True))
        ratio, memory = f"{stated / plain:.1f}×", f"{peak / 1e6:.0f} MB"
        row(str(dims), duration(plain), duration(stated), ratio, memory)


if __name__ == "__main__":
    main()
