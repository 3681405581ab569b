"""Every automatic switch to an approximation, against its exact route just past the threshold.

Give parts of the functions' names, or "emulators", to run only those. --cases shows every case.
"""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from typing import Any, TypeVar
from unittest.mock import patch

import numpy as np
from scipy import special, stats

import emulator_designs
import simvalid as sv
from harness import check, heading, rms, row
from simvalid.discrepancy.exact._flips import flips_of_points
from simvalid.discrepancy.exact._test import ExactTest
from simvalid.discrepancy.stated._monte_carlo_null import MonteCarloTest
from simvalid.distributions._mmd import _LENGTH_SCALE_FACTORS, _rescaled, pool_of
from simvalid.fields import interpolate
from simvalid.uncertainty import _eigenmodes
from switch_designs import Array, designs, sample_pairs, signals

T = TypeVar("T")
Cases = Iterator[tuple[float, str]]  # Each difference, and where it was found.

NEVER = 10**9
WARNED = " (warns)"
NOISE = 0.1
DRAWS = 199  # Under the null, for a critical value.
FOUND = 2  # A fault counts if the exact route's statistic is so many times its critical value.


@dataclass(frozen=True)
class Switch:
    name: str
    threshold: str
    measure: str  # With a place for the number.
    cases: Callable[[], Cases]


SWITCHES: list[Switch] = []


def switch(name: str, threshold: str, measure: str) -> Callable[[Callable[[], Cases]], None]:
    return lambda cases: SWITCHES.append(Switch(name, threshold, measure, cases))


def moved(*constants: str, to: Any = NEVER) -> AbstractContextManager:
    stack = ExitStack()
    for constant in constants:
        stack.enter_context(patch(f"simvalid.{constant}", to))
    return stack


def both(constants: list[str], function: Callable[..., T], *args: Any) -> tuple[T, T]:
    """With the switch as it is, and with its threshold out of reach."""
    ours = function(*args)
    with moved(*constants):
        return ours, function(*args)


def noise(n: int, sd: float = NOISE) -> Array:
    return np.random.default_rng(1).normal(0, sd, n)


@switch("`KernelRidge` takes a low rank", "2,000 points", "Predictions differ by {:.2g} noise sd")
def ridge() -> Cases:
    """Anywhere in the box, so mostly between the settings. The fit chooses its own ridge."""
    for name, x, progress in designs(2001):
        y, new = signals(x, progress)["1 wave"] + noise(len(x)), np.random.default_rng(2)
        new = new.random((1000, x.shape[1]))
        for kernel in sv.Gaussian(0.2), sv.Matern(2.5, 0.5):
            if (ours := sv.KernelRidge(kernel).fit(x, y)).rank_ < len(x):
                exact = sv.KernelRidge(kernel, tolerance=0).fit(x, y)
                yield rms(ours.predict(new) - exact.predict(new)) / NOISE, f"{name}, {kernel}"


BINNING = [f"discrepancy.{module}.MAX_SITES" for module in ("smoothing._design", "exact._scans")]


def size_ratios(constants: list[str], margins: Callable[[Array, Array], Array]) -> Cases:
    """`margins` gives the statistic over its critical value, for faults beside unit noise. That is
    in proportion to a large fault, so a ratio of two is one of the smallest faults that are found.
    """
    for name, x, progress in designs(4097):
        faults = signals(x, progress)
        columns = 0.4 * np.array(list(faults.values())).T + noise(len(x), 1)[:, None]
        for fault, ours, exact in zip(faults, *both(constants, margins, x, columns), strict=True):
            if exact > FOUND:
                yield exact / ours, f"{name}, {fault}"


@switch("`fmmt` bins the points", "4,096 points", "A fault must be {:.2f} times as large")
def binning() -> Cases:
    def margins(x: Array, columns: Array) -> Array:
        test, unflipped = ExactTest(x), np.zeros((1, len(x)), np.uint8)
        _, batches = flips_of_points(len(x), None, DRAWS, np.random.default_rng(0))
        null = test.statistics(noise(len(x), 1), next(iter(batches)))
        found = [test.statistics(each.copy(), unflipped)[0] for each in columns.T]
        return np.array(found) / np.quantile(null, 0.95)

    return size_ratios(BINNING, margins)


@switch("The same with an `Ensemble`", "4,096 points", "A fault must be {:.2f} times as large")
def ensemble() -> Cases:
    def margins(x: Array, columns: Array) -> Array:
        test = MonteCarloTest(x, ExactTest(x), None, None, None)
        null = np.random.default_rng(0).normal(size=(len(x), DRAWS))
        found = test._statistics(np.hstack([columns, null]))[0]
        return found[:-DRAWS] / np.quantile(found[-DRAWS:], 0.95)

    return size_ratios(BINNING, margins)


@switch(
    "The same, for the fitted discrepancy", "4,096 points", "Its error is {:.2f} times as large"
)
def fitted_discrepancy() -> Cases:
    def errors(x: Array, faults: dict[str, Array]) -> Array:
        test = ExactTest(x)
        return np.array([rms(test.fit(f + noise(len(x)))[2] - f) for f in faults.values()])

    for name, x, progress in designs(4097):
        faults = signals(x, progress)
        for fault, ours, exact in zip(faults, *both(BINNING, errors, x, faults), strict=True):
            yield ours / exact, f"{name}, {fault}"


@switch(
    "`compare_distributions` simplifies the kernel",
    "8,192 points",
    "It takes {:.2g} times the points",
)
def mmd() -> Cases:
    """The best standardised statistic over the length scales is in proportion to the points."""

    def score(p: Array, q: Array, approximate: bool) -> float:
        pool = pool_of((p, q), approximate, rng := np.random.default_rng(0))
        labels, kernel = pool.draw_splits(63, rng), pool.median_kernel()
        found = np.array(
            [pool.split_statistics(_rescaled(kernel, f), labels) for f in _LENGTH_SCALE_FACTORS]
        )
        null = found[:, 1:]
        return float(np.max((found[:, 0] - null.mean(axis=1)) / null.std(axis=1)))

    for name, p, q in sample_pairs(4097, np.random.default_rng(0)):
        if (exact := score(p, q, False)) > 5:
            yield exact / max(score(p, q, True), 1), name


def correlated_pvalues(x: Array, faults: Array) -> Array:
    """Beside noise of sd 1 that forgets over about a hundredth of the box."""
    _eigenmodes._design.cache_clear()
    rng, found = np.random.default_rng(0), []
    for fault in faults:
        waves = 100 * rng.standard_t(3, (x.shape[1], 100))
        slow = np.cos(x @ waves + rng.uniform(0, 2 * np.pi, 100)).sum(axis=1) / 50**0.5
        y = fault + slow + rng.normal(0, 0.3, len(x))
        found.append(sv.fmmt(x, y, np.zeros(len(x)), uncertainty=sv.CorrelatedNoise()).pvalue)
    return np.array(found)


def correlated(n: int, constant: str, wanted: Callable[[int], bool]) -> Cases:
    """Both routes see the same records: 60 of a right model, and 20 with each of three faults."""
    sizes = {"no fault": 0, "an offset": 0.7, "1 wave": 1, "8 waves": 2}
    for name, x, progress in designs(n):
        if wanted(x.shape[1]):
            faults = {"no fault": np.zeros(len(x))} | signals(x, progress)
            kinds = np.repeat(list(sizes), [60, 20, 20, 20])
            records = np.array([sizes[kind] * faults[kind] for kind in kinds])
            found = both([f"uncertainty._eigenmodes.{constant}"], correlated_pvalues, x, records)
            notes = sv.fmmt(x, noise(len(x)), 0, uncertainty=sv.CorrelatedNoise()).notes
            warned = WARNED * any("binned" in note for note in notes)
            for kind in sizes:
                ours, exact = (np.mean(each[kinds == kind] <= 0.05) for each in found)
                yield abs(ours - exact), f"{name}, {kind}: {ours:.0%} against {exact:.0%}{warned}"


@switch("`CorrelatedNoise` bins one input", "512 points", "Rejections differ by {:.0%}")
def correlated_line() -> Cases:
    return correlated(513, "_SITES_ON_A_LINE", lambda dims: dims == 1)


@switch("The same for several", "2,048 points", "Rejections differ by {:.0%}")
def correlated_space() -> Cases:
    return correlated(2049, "_SITES_IN_SPACE", lambda dims: dims > 1)


PLANE = sv.Simulator(lambda x, t: t[0] + t[1] * x[:, 0], [(-99, 99)] * 2)
RIVALS = {
    "plane": PLANE,
    "growth": sv.Simulator(lambda x, t: t[0] * np.exp(t[1] * x[:, 0]), [(-99, 99), (-9, 9)]),
    "level": sv.Simulator(lambda x, t: np.full(len(x), t[0]), [(-99, 99)]),
}


def measurements(x: Array, progress: Array, signal: str) -> Array:
    """A plane, and a signal that the simulators lack."""
    return 1 + x[:, 0] + 0.3 * signals(x, progress)[signal] + noise(len(x))


def standard_errors_apart(ours: Any, exact: Any) -> float:
    return float(np.max(np.abs(ours.theta - exact.theta) / exact.standard_errors))


def quick_tuning() -> AbstractContextManager:
    """Where both routes tune their kernel alike."""
    return moved("selection._ridge_process._TUNING_POINTS", to=200)


@switch(
    "`calibrate` tunes its kernel on a sample", "600 points", "θ moves by {:.2g} standard errors"
)
def tuning() -> Cases:
    for name, x, progress in designs(750):
        if name in ("one record", "growing steps", "series at 5 settings"):
            y = measurements(x, progress, "8 waves")
            fits = both(["selection._ridge_process._TUNING_POINTS"], sv.calibrate, x, y, PLANE)
            warned = any("follows a guess" in note for note in fits[0].notes)
            yield standard_errors_apart(*fits), f"{name}, 8 waves" + WARNED * warned


@switch(
    "`select_simulator` takes a low rank and single Newton steps",
    "1,000 points",
    "A score moves by {:.1g} of the least gap's error",
)
def selection() -> Cases:
    for name, x, progress in designs(1001):
        y = measurements(x, progress, "1 wave")
        with quick_tuning():
            found = both(["selection._problem._ALWAYS_DENSE"], sv.select_simulator, x, y, RIVALS)
        ours, exact = (np.array([each.candidates[k].score for k in RIVALS]) for each in found)
        error = min(each.gap_error for each in found[1].candidates.values() if each.gap_error)
        yield np.abs(ours - exact).max() / error, name


@switch("`calibrate` keeps to rank 1,000", "5,000 points", "θ moves by {:.2g} standard errors")
def rank_limit() -> Cases:
    """Only a signal that varies fast along several inputs needs more."""
    x = np.random.default_rng(0).random((5001, 3))
    y = 1 + x[:, 0] + 0.5 * np.prod(np.sin(11 * x + 1), axis=1) + noise(len(x))
    fits = both(["selection._problem.MOST_DENSE"], sv.calibrate, x, y, PLANE)
    yield standard_errors_apart(*fits), "waves along 3 inputs"


@switch(
    "`calibrate` fits outcomes of 0 or 1 as measurements",
    "5,000 points; tried at 500",
    "θ moves by {:.2g} standard errors",
)
def binary() -> Cases:
    logistic = sv.Simulator(lambda x, t: special.expit(t[0] + t[1] * x[:, 0]), [(-99, 99)] * 2)
    for name, x, _ in designs(501):
        if name in ("one record", "growing steps", "series at 5 settings", "a helix"):
            for slope in 3, 20:
                chances = special.expit(slope * (x[:, 0] - 0.6))
                y = 1.0 * (np.random.default_rng(0).random(len(x)) < chances)
                exact = sv.calibrate(x, y, logistic)
                with moved("selection._problem.MOST_DENSE", to=500):
                    ours = sv.calibrate(x, y, logistic)
                yield standard_errors_apart(ours, exact), f"{name}, a slope of {slope}"


@switch(
    "A repeated value of a sample is an atom",
    "A share of 10 or 30%",
    "Total variation is off by {:.2g}",
)
def atoms() -> Cases:
    """From that of the laws behind the samples. Rounded readings stand for the law unrounded."""
    rng, n = np.random.default_rng(0), 2000

    def error(p: Array, q: Any, truth: float, name: str) -> tuple[float, str]:
        with warnings.catch_warnings(record=True, action="always") as caught:
            return abs(sv.total_variation(p, q) - truth), name + WARNED * bool(caught)

    for step in 0.1, 0.25, 0.5, 0.7, 0.8, 1.0:
        p, q = (step * np.round(rng.normal(mean, 1, n) / step) for mean in (0, 0.5))
        yield error(p, q, 2 * stats.norm.cdf(0.25) - 1, f"both rounded to {step} sd")
        yield error(p, stats.norm(), 0, f"rounded to {step} sd, against a density")
    for mean in 1, 4, 12, 20, 50:
        laws = stats.poisson(mean), stats.poisson(mean + mean**0.5 / 2)
        samples = (law.rvs(n, rng) for law in laws)
        yield error(*samples, sv.total_variation(*laws), f"counts of mean {mean}")
    for count in 4, 12, 40:
        p, q = 2 * rng.integers(count // 2, size=n), rng.integers(count, size=n)
        yield error(p, q, 0.5, f"{count} labels, against the even ones")
    for share in 0.005, 0.02, 0.09, 0.29, 0.31:
        p = rng.gamma(2, size=n) * (rng.random(n) > share)
        yield error(p, stats.gamma(2), share, f"a share of {share} at zero")


@switch(
    "A density estimate rounds its points", "2,000 points", "The Hellinger distance moves by {:.1g}"
)
def density() -> Cases:
    for name, p, q in sample_pairs(2001, np.random.default_rng(0)):
        if p.shape[1] == 1:
            ours, exact = both(["distributions._kde._MAX_UNBINNED"], sv.hellinger, p, q)
            yield abs(ours - exact), name


@switch(
    "Interpolation in several inputs turns from a radial basis to local parabolas",
    "1,500 runs",
    "Its error is {:.3g} times as large",
)
def radial_bases() -> Cases:
    def error(x: Array, new: Array) -> float:
        def smooth(x: Array) -> Array:
            return np.sin(5 * x[:, 0]) + np.sin(3 * x[:, 1])

        return rms(interpolate(x, smooth(x), new)[0] - smooth(new))

    for name, x, _ in designs(1501):
        if 2 <= x.shape[1] <= 3:
            rng = np.random.default_rng(0)
            new = np.clip(rng.choice(x, 200) + rng.normal(0, 0.03, (200, x.shape[1])), 0, 1)
            ours, exact = both(
                [*(f"fields.{name}.MAX_GLOBAL_RUNS" for name in ("_interpolation", "_schemes"))],
                error,
                x,
                new,
            )
            yield ours / exact, name


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--cases", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    wanted = options.names or [""]
    heading("Automatic switches", ["Switch", "Past", "Largest difference", "Where"])
    for each in SWITCHES:
        if any(name in each.cases.__name__ for name in wanted):
            found = []
            for case in each.cases():
                found.append(case)
                if options.cases:
                    print(f"{case[0]:10.3g}  {case[1]}", file=sys.stderr)
            check(not any(np.isnan(case[0]) for case in found), "every difference is a number")
            difference, where = max(found)
            row(each.name, each.threshold, each.measure.format(difference), where)
    for key, each in emulator_designs.SWITCHES.items():
        if any(name in f"emulators_{key}" for name in wanted):
            row(each.name, each.threshold, each.largest_difference(), "the designs for emulators")


if __name__ == "__main__":
    main()
