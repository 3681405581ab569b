"""False alarms, power and coverage under `uncertainty=`, and the warnings given without it."""

import argparse
import re
from collections.abc import Callable
from functools import cache, partial

import numpy as np

import simvalid as sv
from harness import heading
from records import autoregressive, averaged, field, low_passed, pixels
from studies import TAU, Rng, outcomes, rates_row, rejection_rates

N = 500
TIME = np.linspace(0, 1, N)
SCATTERED = np.sort(np.random.default_rng(0).choice(4 * N, N, replace=False))
ar = partial(autoregressive, n=N)

# The inputs, the noise, and whether to measure power.
RECORDS: dict[str, tuple[np.ndarray, Callable[[Rng], np.ndarray], bool]] = {
    "White": (TIME, lambda rng: rng.normal(size=N), True),
    "AR(0.5)": (TIME, lambda rng: ar(0.5, rng=rng), True),
    "AR(0.9)": (TIME, lambda rng: ar(0.9, rng=rng), True),
    "AR(0.95)": (TIME, lambda rng: ar(0.95, rng=rng), True),
    "Butterworth filter at 0.1": (TIME, partial(low_passed, 0.1, N), True),
    "Butterworth filter at 0.03": (TIME, partial(low_passed, 0.03, N), True),
    "Moving average of 10": (TIME, partial(averaged, 10, N), False),
    "AR(0.9) plus as much white": (TIME, lambda rng: ar(0.9, rng=rng) + rng.normal(size=N), False),
    "Skewed AR(0.8)": (TIME, lambda rng: ar(0.8, rng=rng, skewed=True), False),
    "AR(0.8) whose sd triples": (TIME, lambda rng: (1 + 2 * TIME) * ar(0.8, rng=rng), False),
    "AR(0.8) at uneven times": (
        SCATTERED,
        lambda rng: autoregressive(0.8**0.25, 4 * N, rng)[SCATTERED],
        False,
    ),
    "Butterworth filter at 0.1, n = 100": (TIME[::5], partial(low_passed, 0.1, 100), False),
    "AR(0.9), n = 100,000": (np.arange(1e5), partial(autoregressive, 0.9, 100_000), False),
    "40 × 40, white": (pixels(40), partial(field, "none", 40), True),
    "40 × 40, box of 5": (pixels(40), partial(field, "box", 40), True),
    "40 × 40, Gaussian plus white": (pixels(40), partial(field, "Gaussian", 40), True),
    "AR(0.95) under 9 times its variance of white": (
        TIME,
        lambda rng: ar(0.95, rng=rng) + rng.normal(0, 3, N),
        False,
    ),
    "AR(0.98), past the default memory": (TIME, lambda rng: ar(0.98, rng=rng), False),
}
SIDELINES = [name for name in RECORDS if re.search("n = 100$|40, white|9 times|past the", name)]
FAULTS = {
    "Offset 4 s": lambda x: 4 + 0 * x,
    "Slope 8 s x": lambda x: 8 * x,
    "12 s sin 2πx": lambda x: 12 * np.sin(TAU * x),
    "Step 15 s": lambda x: 15.0 * (x > 0.43),
}


@cache
def sd_of_the_mean(name: str) -> float:
    rng = np.random.default_rng(0)
    return float(np.std([RECORDS[name][1](rng).mean() for _ in range(4000)]))


def correlated(name: str, fault: str | None, rng: Rng) -> float:
    x, noise, _ = RECORDS[name]
    y = noise(rng)
    if fault is not None:
        y += sd_of_the_mean(name) * FAULTS[fault](x if x.ndim == 1 else x[:, 0])
    return sv.fmmt(x, y, 0, uncertainty=sv.CorrelatedNoise()).pvalue


def study_correlated(count: int, names: list[str]) -> None:
    heading("CorrelatedNoise()", ["Noise", "False alarms", *FAULTS])
    for name in names or RECORDS:
        x, _, with_power = RECORDS[name]
        size = count // 4 if name in SIDELINES else count
        rates = [rejection_rates(name, partial(correlated, name, None), size)]
        faults, size = (
            (list(FAULTS), count // 5) if x.ndim == 1 else (list(FAULTS)[:2], count // 10)
        )
        for fault in faults if with_power else ():
            rates.append(rejection_rates(name + fault, partial(correlated, name, fault), size))
        rates_row(name, rates, width=1 + len(FAULTS))


X = np.linspace(0, 1, 100)
MODEL, RUNS = np.exp(X), np.arange(100) % 4
OFFSET, GAIN = sv.Systematic(0.2), sv.Systematic(0.1, relative=True)
AR_MATRIX = 0.01 * 0.9 ** np.abs(np.arange(100)[:, None] - np.arange(100))


def noise(rng: Rng, size: int | tuple[int, int] = 100) -> np.ndarray:
    return rng.normal(0, 0.1, size)


def biased(rng: Rng) -> np.ndarray:
    return rng.normal(0, 0.2) + rng.normal(0, 0.1) * MODEL


def two_inputs(count: int, rng: Rng) -> np.ndarray:
    return rng.normal(1, 0.2, (count, 1)) * np.exp(rng.normal(1, 0.2, (count, 1)) * X)


def walks(count: int, rng: Rng) -> np.ndarray:
    return MODEL + np.cumsum(noise(rng, (count, 100)), axis=1)


def member_of(runs: np.ndarray, errors: np.ndarray, *sources: object) -> tuple[np.ndarray, dict]:
    options = {"model": runs[1:].mean(axis=0), "uncertainty": [sv.Ensemble(runs[1:]), *sources]}
    return runs[0] + errors - MODEL, options


# The errors, and the options that describe them.
STATED: dict[str, Callable[[Rng], tuple[np.ndarray, dict]]] = {
    "Noise(sd)": lambda rng: (noise(rng), {"uncertainty": sv.Noise(0.1)}),
    "Noise(sd), n = 10": lambda rng: (noise(rng, 10), {"uncertainty": sv.Noise(0.1)}),
    "Noise(sd), relative": lambda rng: (
        MODEL * noise(rng),
        {"uncertainty": sv.Noise(0.1, relative=True)},
    ),
    "Noise(sd), Laplace errors": lambda rng: (
        rng.laplace(0, 0.1 / 2**0.5, 100),
        {"uncertainty": sv.Noise(0.1)},
    ),
    "An offset": lambda rng: (noise(rng) + rng.normal(0, 0.2), {"uncertainty": OFFSET}),
    "A gain": lambda rng: (noise(rng) + rng.normal(0, 0.1) * MODEL, {"uncertainty": GAIN}),
    "Both": lambda rng: (noise(rng) + biased(rng), {"uncertainty": [OFFSET, GAIN]}),
    "Both, in uneven noise": lambda rng: (
        (0.2 + 3 * X**3) * noise(rng) + biased(rng),
        {"uncertainty": [OFFSET, GAIN]},
    ),
    "Both, and Noise(sd)": lambda rng: (
        noise(rng) + biased(rng),
        {"uncertainty": [OFFSET, GAIN, sv.Noise(0.1)]},
    ),
    "Both, and CorrelatedNoise on AR(0.6)": lambda rng: (
        0.1 * autoregressive(0.6, 100, rng) + biased(rng),
        {"uncertainty": [OFFSET, GAIN, sv.CorrelatedNoise()]},
    ),
    "An offset in each of 4 runs": lambda rng: (
        noise(rng) + rng.normal(0, 0.2, 4)[RUNS],
        {"uncertainty": OFFSET, "groups": RUNS},
    ),
    "Covariance of AR(0.9)": lambda rng: (
        0.1 * autoregressive(0.9, 100, rng),
        {"uncertainty": sv.Covariance(AR_MATRIX)},
    ),
    "The same, and Noise()": lambda rng: (
        0.1 * autoregressive(0.9, 100, rng) + noise(rng),
        {"uncertainty": [sv.Covariance(AR_MATRIX), sv.Noise()]},
    ),
    **{
        f"Ensemble of {m}, two uncertain inputs": lambda rng, m=m: member_of(
            two_inputs(m + 1, rng), noise(rng)
        )
        for m in (8, 30, 200)
    },
    "Ensemble of 30, and Noise(sd)": lambda rng: member_of(
        two_inputs(31, rng), noise(rng), sv.Noise(0.1)
    ),
    "Ensemble of 30 random walks": lambda rng: member_of(walks(31, rng), noise(rng)),
    "The same, and Noise(sd)": lambda rng: member_of(walks(31, rng), noise(rng), sv.Noise(0.1)),
    **{
        f"ErrorBars, correlation {r}": lambda rng, r=r: (
            r**0.5 * noise(rng, 1) + (1 - r) ** 0.5 * noise(rng),
            {"uncertainty": sv.ErrorBars(0.1)},
        )
        for r in (0, 0.5, 1)
    },
    "ErrorBars on AR(0.9)": lambda rng: (
        0.1 * autoregressive(0.9, 100, rng),
        {"uncertainty": sv.ErrorBars(0.1)},
    ),
}


def stated(name: str, rng: Rng) -> list[float]:
    errors, options = STATED[name](rng)
    rows = slice(None, None, 100 // len(errors))
    options = {"model": MODEL[rows], "n_resamples": 199, "rng": rng} | options
    result = sv.fmmt(X[rows], MODEL[rows] + errors, **options)
    return [result.pvalue, float(not result.notes)]


def beside_a_bias(sources: list | None, rng: Rng) -> float:
    shapes, wave = np.c_[np.ones(100), MODEL], np.sin(2 * TAU * X)
    fault = 0.06 * (wave - shapes @ np.linalg.lstsq(shapes, wave)[0])
    y = MODEL + fault + noise(rng) + (0 if sources is None else biased(rng))
    return sv.fmmt(X, y, MODEL, uncertainty=sources, n_resamples=199, rng=rng).pvalue


def study_stated(count: int, names: list[str]) -> None:
    heading("Stated sizes; n = 100", ["Uncertainty", "False alarms", "Any warning"])
    for name in names or STATED:
        rates_row(name, rejection_rates(name, partial(stated, name), count))
    heading("A wave that is orthogonal to an offset and a gain", ["Errors", "Found"])
    for name, sources in ("Noise alone", None), ("With both, stated", [OFFSET, GAIN]):
        rates_row(name, [rejection_rates(name, partial(beside_a_bias, sources), count)])


# Noise has sd 1, so the paper's largest terms are 20 high.
WARNINGS: dict[str, Callable[[np.ndarray, Rng], np.ndarray]] = {
    "AR(0.2)": lambda x, rng: ar(0.2, rng=rng),
    "AR(0.5)": lambda x, rng: ar(0.5, rng=rng),
    "Independent": lambda x, rng: rng.normal(size=N),
    "Independent, sd 0.2 + 3 x³": lambda x, rng: rng.normal(0, 0.2 + 3 * x**3),
    "Independent + 20 x": lambda x, rng: rng.normal(20 * x),
    "Independent + 20 sin 2πx": lambda x, rng: rng.normal(20 * np.sin(TAU * x)),
    "Independent + 20 sin 6πx on two thirds": lambda x, rng: rng.normal(
        20 * np.sin(3 * TAU * x) * (x < 2 / 3)
    ),
    "Independent + 20 cos 12πx on a third": lambda x, rng: rng.normal(
        20 * np.cos(6 * TAU * x) * (x < 1 / 3)
    ),
}


def warns(name: str, rng: Rng) -> bool:
    x = np.sort(rng.random(N))
    return bool(sv.fmmt(x, WARNINGS[name](x, rng), 0, n_resamples=7).notes)


def study_warnings(count: int, names: list[str]) -> None:
    heading(f"The warning of dependence; {N} random inputs", ["Residuals", "Warned"])
    for name in names or WARNINGS:
        rates_row(name, [outcomes(name, partial(warns, name), count).mean()])


SHARP: dict[str, Callable[[np.ndarray], np.ndarray]] = {  # Of the distance from a random place.
    "A step": lambda t: 1.0 * (t > 0),
    "A kink, 0.3 to each side": lambda t: np.maximum(1 - np.abs(t) / 0.3, 0),
    "A kink, 0.05 to each side": lambda t: np.maximum(1 - np.abs(t) / 0.05, 0),
    "A one-sided peak, decaying over 0.03": lambda t: np.exp(-np.abs(t) / 0.03) * (t > 0),
}


def bounds_hold(name: str, n: int, rng: Rng) -> list[float]:
    x = rng.random(n)
    y = rng.normal(10 * SHARP[name](x - rng.uniform(0.3, 0.7)))
    found = sv.fmmt(x, y, 0, n_resamples=7).adequacy(1)
    return [found.at_most >= 10, found.at_least <= 10, found.at_least, found.at_most]


def study_sharp(count: int, names: list[str]) -> None:
    columns = ["Fault, n", "Upper bound holds", "Lower bound holds", "Mean lower", "Mean upper"]
    heading("The largest error, where it is 10 times the noise", columns)
    for name in names or SHARP:
        for n in (500, 150) if "0.03" in name else (500,):
            found = outcomes(f"{name}, {n}", partial(bounds_hold, name, n), count * n // 500)
            rates_row(f"{name}; {n}", found.mean(axis=0))


STUDIES = {
    "correlated": study_correlated,
    "stated": study_stated,
    "warnings": study_warnings,
    "sharp": study_sharp,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"of {', '.join(STUDIES)} (all)")
    parser.add_argument("--count", type=int, default=2000, help="data sets for each rate (2000)")
    parser.add_argument("--rows", nargs="+", default=[], help="by name, for one study (all)")
    options = parser.parse_args()
    for name in options.studies or STUDIES:
        STUDIES[name](options.count, options.rows)


if __name__ == "__main__":
    main()
