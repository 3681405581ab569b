"""Where `fmmt`, its band and its adequacy verdict hold, and where they do not."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import signal

import simvalid as sv
from harness import heading
from studies import TAU, Rng, bell_shaped, outcomes, rates_row, rejection_rates

N = 100
TIME = np.linspace(0, 1, N)
KEPT = np.flatnonzero(np.arange(N) % 10 < 6)


def serial(rng: Rng) -> np.ndarray:
    return signal.lfilter([1], [1, -0.6], rng.normal(size=N + 50))[50:]


def offsets(rng: Rng) -> np.ndarray:
    return np.tile(rng.normal(size=20), N // 20) + rng.normal(0, 0.5, N)


def clustered(rng: Rng) -> np.ndarray:
    return rng.choice([0.1, 0.2, 0.9], N) + rng.normal(0, 0.01, N)


def waves(x: np.ndarray) -> np.ndarray:
    return np.sin(TAU * x).prod(axis=1)


# The inputs, the errors, and any groups.
STRESSES: dict[str, Callable[[Rng], tuple[np.ndarray, ...]]] = {
    "Heavy tails: Student t(2)": lambda rng: (rng.random(N), rng.standard_t(2, N)),
    "Uneven: sd 0.02 + 0.3 x³": lambda rng: (TIME, (0.02 + 0.3 * TIME**3) * rng.normal(size=N)),
    "Skewed: exponential": lambda rng: (rng.random(N), rng.exponential(size=N) - 1),
    "Skewed: exponential, n = 17": lambda rng: (rng.random(17), rng.exponential(size=17) - 1),
    "Skewed: log-normal": lambda rng: (rng.random(N), rng.lognormal(size=N) - np.exp(0.5)),
    "Replicated: 5 inputs": lambda rng: (np.repeat(np.arange(5), N // 5), rng.normal(size=N)),
    "Clustered inputs": lambda rng: (clustered(rng), rng.normal(size=N)),
    "Gridded: 10 × 10": lambda rng: (np.indices((10, 10)).reshape(2, -1).T, rng.normal(size=N)),
    "Serial correlation 0.6": lambda rng: (TIME, serial(rng)),
    "Serial correlation 0.6, groups of 10": lambda rng: (TIME, serial(rng), np.arange(N) // 10),
    "The same, leaving out 4 points between groups": lambda rng: (
        TIME[KEPT],
        serial(rng)[KEPT],
        KEPT // 10,
    ),
    "20 runs with offsets": lambda rng: (rng.random(N), offsets(rng)),
    "20 runs with offsets, as groups": lambda rng: (rng.random(N), offsets(rng), np.arange(N) % 20),
}
# The discrepancy, n, the noise's sd, and whether the inputs are bell-shaped.
BANDS = {
    "0; n = 50": (lambda x: 0 * x, 50, 0.1, False),
    "2x; n = 50": (lambda x: 2 * x, 50, 0.1, False),
    "0.1 sin 2πx; n = 50": (lambda x: 0.1 * np.sin(TAU * x), 50, 0.1, False),
    "2 sin 2πx; n = 50": (lambda x: 2 * np.sin(TAU * x), 50, 0.1, False),
    "x; n = 25, sd 0.5, bell-shaped inputs": (lambda x: x, 25, 0.5, True),
    "sin 2πx; n = 25, sd 0.5, bell-shaped inputs": (lambda x: np.sin(TAU * x), 25, 0.5, True),
    "sin 2πx; n = 50, sd 0.5, bell-shaped inputs": (lambda x: np.sin(TAU * x), 50, 0.5, True),
    "2-D, 0.5; n = 200": (lambda x: 0.5 + 0 * x[:, 0], (200, 2), 0.1, False),
    "2-D, 0.1 sin 2πx₁ sin 2πx₂; n = 200": (lambda x: 0.1 * waves(x), (200, 2), 0.1, False),
    "2-D, 0.5 sin 2πx₁ sin 2πx₂; n = 200": (lambda x: 0.5 * waves(x), (200, 2), 0.1, False),
}
ADEQUACY = {
    "0": lambda x: 0 * x,
    "0.101": lambda x: 0.101 + 0 * x,
    "0.101 x": lambda x: 0.101 * x,
    "0.101 sin 6πx": lambda x: 0.101 * np.sin(3 * TAU * x),
    "A bump 0.12 high, sd 0.03": lambda x: 0.12 * np.exp(-((x - 0.4) ** 2) / 0.0018),
    "A bump 0.12 high, sd 0.005": lambda x: 0.12 * np.exp(-((x - 0.4) ** 2) / 5e-5),
}


def stressed(name: str, rng: Rng) -> list[float]:
    x, errors, *groups = STRESSES[name](rng)
    fmmt = partial(sv.fmmt, x, errors, 0, n_resamples=199, rng=rng)
    results = [fmmt(groups=groups[0])] if groups else [fmmt(), fmmt(method="asymptotic")]
    return [result.pvalue for result in results]


def covers(name: str, rng: Rng) -> bool:
    fault, shape, noise, bell = BANDS[name]
    x = bell_shaped(rng.random(shape)) if bell else rng.random(shape)
    y = fault(x) + rng.normal(0, noise, len(x))
    grid = np.linspace(0, 1, 400) if x.ndim == 1 else np.indices((30, 30)).reshape(2, -1).T / 29
    low, high = sv.fmmt(x, y, 0, domain=(0, 1), n_resamples=7).band(grid)
    return bool(((low <= fault(grid)) & (fault(grid) <= high)).all())


def verdict(name: str, rng: Rng) -> str:
    x = rng.random(2000)
    y = ADEQUACY[name](x) + rng.normal(0, 0.1, 2000)
    return sv.fmmt(x, y, 0, domain=(0, 1), n_resamples=7).adequacy(0.1).verdict


def main() -> None:
    columns = ["Errors or inputs", "Exact", "Asymptotic"]
    heading(f"False alarms; n = {N}, 2,000 data sets (4,000 with groups)", columns)
    for name in STRESSES:
        count = 4000 if "groups" in name else 2000
        rates_row(name, rejection_rates(name, partial(stressed, name), count), width=2)

    heading("Coverage of the 95% band; 300 data sets", ["Discrepancy", "Covered everywhere"])
    for name in BANDS:
        rates_row(name, [outcomes(name, partial(covers, name), 300).mean()])

    kinds = ["adequate", "undecided", "inadequate"]
    heading("Verdicts at tolerance 0.1; 300 data sets, n = 2,000, sd 0.1", ["Discrepancy", *kinds])
    for name in ADEQUACY:
        verdicts = outcomes(name, partial(verdict, name), 300)
        rates_row(name, [np.mean(verdicts == kind) for kind in kinds])


if __name__ == "__main__":
    main()
