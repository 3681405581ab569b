"""Both errors of a verdict over labels, and of one over cases."""

import argparse
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import simvalid as sv
from harness import heading, row
from simvalid.validation.report._cell import ValidationCell
from studies import Rng

T = np.linspace(0, 1, 30)
N_LABELS = 10
N_CASES = 40
SD = 0.05  # Of the noise along a curve, whose own sd is about 0.7.
SHARE = 0.05  # The sd of a case's noise, over its value.


def curves(fault: str, rng: Rng, n_runs: int = 1, offset: float = 0, **options: object) -> list:
    """All the labels may share an `offset`. The tolerance is a little under the largest error."""
    t, label = np.tile(T, N_LABELS), np.repeat(np.arange(N_LABELS), len(T))
    truth = np.sin(6 * t + label)
    error = {"none": 0 * t, "one": 0.3 * (label == 3), "all": 0.2 * truth}[fault]
    places, shared = {"t": t, "s": label}, offset * rng.normal()
    runs = [places | {"y": truth + shared + rng.normal(0, SD, len(t))} for _ in range(n_runs)]
    return outcome(runs, places | {"y": truth + error}, error, rng, x="t", **options)


def cases(fault: str, rng: Rng, n_runs: int = 1, repeats: int = 1, **options: object) -> list:
    """The values span two decades. Rows that repeat a label share their noise."""
    truth, label = 10 ** rng.uniform(0, 2, N_CASES), np.arange(N_CASES) // repeats
    shares = {"none": 0, "one": truth == np.sort(truth)[-N_CASES // 4], "all": 0.2}[fault]
    runs = [
        {"s": label, "y": truth * (1 + rng.normal(0, SHARE, N_CASES)[label])} for _ in range(n_runs)
    ]
    return outcome(runs, {"s": label, "y": truth * (1 + shares)}, shares * truth, rng, **options)


def outcome(runs: list, model: dict, error: np.ndarray, rng: Rng, **options: object) -> list:
    def cell(**more: object) -> ValidationCell:
        return sv.validate(runs, {"m": model}, by="s", rng=rng, **options, **more).cells["m", "y"]

    plain, largest = cell(), np.abs(error).max()
    is_adequate = largest > 0 and cell(tolerance=0.99 * largest).passed
    return [plain.verdict == "rejected", plain.passed, is_adequate]


SETTINGS: dict[str, Callable[[str, Rng], list]] = {
    "Curves, nothing stated": curves,
    "Curves, stated noise": partial(curves, uncertainty=sv.Noise(SD)),
    "Curves, a stated offset that all share": partial(
        curves, offset=SD, uncertainty=[sv.Noise(SD), sv.Systematic(SD)]
    ),
    "Curves, 3 runs": partial(curves, n_runs=3),
    "Cases, nothing stated": cases,
    "Cases, nothing stated, 4 rows to a label": partial(cases, repeats=4),
    "Cases, stated noise": partial(cases, uncertainty=sv.Noise(SHARE, relative="reading")),
    "Cases, error bars, 4 rows to a label": partial(
        cases, repeats=4, uncertainty=sv.ErrorBars(SHARE, relative=True)
    ),
    "Cases, 3 runs": partial(cases, n_runs=3),
}


# Each run's curve, from its place between -1 and 1 among the runs, and its noise.
RUNS: dict[str, Callable[[float, Rng], np.ndarray]] = {
    "Repeats whose gains scatter by 10%": lambda _, rng: np.sin(6 * T) * rng.normal(1, 0.1),
    "Repeats of a flat signal": lambda _, rng: 0 * T,
    "Repeats of a flat signal, with offsets of twice the noise": lambda _, rng: (
        0 * T + rng.normal(0, 2 * SD)
    ),
    "Stations with gains from 0.7 to 1.3": lambda k, _: np.sin(6 * T) * (1 + 0.3 * k),
    "Stations with gains from 0.3 to 1.7": lambda k, _: np.sin(6 * T) * (1 + 0.7 * k),
    "Stations with phases from -1 to 1": lambda k, _: np.sin(6 * T + k),
}


def share_warned(name: str, count: int) -> float:
    rng, warned = np.random.default_rng(list(name.encode())), 0
    for _ in range(count):
        means = (RUNS[name](k, rng) for k in np.linspace(-1, 1, 4))
        runs = [{"t": T, "y": mean + rng.normal(0, SD, len(T))} for mean in means]
        notes = sv.validate(runs, {"m": runs}, "t", rng=rng).notes
        warned += any("not be repeats" in note for note in notes)
    return warned / count


def rates(name: str, fault: str, count: int) -> np.ndarray:
    """The stream depends on the names alone, so no seed is ever chosen."""
    rng = np.random.default_rng(list(f"{name} {fault}".encode()))
    return np.mean([SETTINGS[name](fault, rng) for _ in range(count)], axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", type=int, default=200, help="data sets with a right model")
    parser.add_argument("--cases", type=int, default=1000, help="likewise")
    parser.add_argument("--runs", type=int, default=100, help="data sets for the note on runs")
    counts = vars(parser.parse_args())
    warnings.simplefilter("ignore", UserWarning)
    columns = ["Right: rejected", "Right: passed", "One label off: passed", "All off: passed"]
    heading("At the 5% level", ["Setting", *columns, "Wrongly adequate"])
    for name in SETTINGS:
        if count := counts[name.partition(",")[0].lower()]:
            right = rates(name, "none", count)
            one, every = (rates(name, fault, count // 5) for fault in ("one", "all"))
            found = *right[:2], one[1], every[1], (one[2] + every[2]) / 2
            row(name, *(f"{rate:.3f}" for rate in found))
    heading("The note that four runs may not be repeats", ["Runs", "Share with the note"])
    for name in RUNS if counts["runs"] else ():
        row(name, f"{share_warned(name, counts['runs']):.2f}")


if __name__ == "__main__":
    main()
