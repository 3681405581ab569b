"""Time and memory of `fmmt` with 999 resamples, in units of one large eigendecomposition."""

import numpy as np
import scipy.linalg

import simvalid as sv
from harness import check, duration, heading, in_fresh_process, row, timed

CASES = [
    (1000, 1, 3),
    (10_000, 1, None),
    (100_000, 1, None),
    (1_000_000, 1, None),
    (10_000, 2, None),
    (100_000, 2, None),
    (1_000_000, 2, None),
    (100_000, 10, None),
]


def measure(n: int, dims: int, subdomains: int | None) -> float:
    rng = np.random.default_rng(0)
    x = rng.random((n, dims))
    y = 10 / np.sqrt(n) * np.sin(2 * np.pi * x[:, 0]) + rng.normal(size=n)
    seconds, result = timed(lambda: sv.fmmt(x, y, 0.0, subdomains=subdomains, rng=1))
    check(result.pvalue == 0.001, "a fault of seven standard errors is found")
    check(abs(result.noise_std - 1) < 4 / np.sqrt(n), "the noise is recovered")
    return seconds


def main() -> None:
    matrix = np.random.default_rng(0).normal(size=(4000, 4000))
    matrix += matrix.T
    unit, _ = timed(lambda: scipy.linalg.eigh(matrix))
    heading(
        f"fmmt; one unit is scipy.linalg.eigh of a 4,000 × 4,000 matrix, {duration(unit)}",
        ["n", "Inputs", "Subdomains", "Time", "Units", "Peak memory"],
    )
    for n, dims, subdomains in CASES:
        seconds, peak = in_fresh_process(measure, n, dims, subdomains)
        cells = duration(seconds), f"{seconds / unit:.2g}", f"{peak / 1e6:.0f} MB"
        row(f"{n:,}", str(dims), str(subdomains or 0), *cells)


if __name__ == "__main__":
    main()
