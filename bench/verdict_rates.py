"""Both errors of a study's verdict: how often a right model fails, and a wrong one passes."""

import argparse
from functools import partial

import numpy as np

import simvalid as sv
from gallery import GALLERY, NOISES, SIGNALS, N, T, correlated_noise, peak, wave
from harness import heading, row
from records import autoregressive
from simvalid.validation.report._cell import ValidationCell
from studies import Rng, outcomes, rates_row

RUNS = 1, 2, 3


def cell_of(
    x: np.ndarray, runs: list[np.ndarray], model: np.ndarray, **options: object
) -> ValidationCell:
    inputs = {"x": x} if x.ndim == 1 else {"u": x[:, 0], "v": x[:, 1]}
    measured = [inputs | {"y": y} for y in runs]
    result = sv.validate(measured, {"m": inputs | {"y": model}}, list(inputs), **options)
    return result.cells["m", "y"]


def wrong_model(name: str, n_runs: int, rng: Rng) -> list[bool]:
    """The noise is white or correlated, by a toss. The tolerance is half the largest error."""
    x, truth, model, sd = wrong = GALLERY[name]
    noise = (
        partial(correlated_noise, x, rng)
        if rng.random() < 0.5
        else partial(rng.normal, size=len(x))
    )
    largest = np.abs(wrong.error).max()
    cell = cell_of(
        x, [truth + sd * noise() for _ in range(n_runs)], model, tolerance=largest / 2, rng=rng
    )
    # Without the tolerance the verdict is the same, as only "adequate" would settle a doubt.
    is_adequate = cell.adequacy.verdict == "adequate"
    return [
        cell.verdict == "not rejected",
        cell.verdict == "rejected",
        cell.adequacy.at_most >= largest,
        is_adequate,
        cell.adequacy.at_least <= largest,
    ]


def study_wrong(count: int, names: list[str]) -> None:
    columns = [f"Passed, {m} run{'s' * (m > 1)}" for m in RUNS]
    columns += [f"Rejected, {m}" for m in RUNS]
    heading(f"Wrong models, {count // 5} data sets each", ["Model", *columns, "Upper bound holds"])
    everything = []
    for name in names or GALLERY:
        found = np.array(
            [outcomes(f"{name} {m}", partial(wrong_model, name, m), count // 5) for m in RUNS]
        )
        passed, rejected, held = found.mean(axis=1).T[:3]
        label = name + " (slight)" * (not GALLERY[name].is_gross)
        row(label, *(f"{rate:.2f}" for rate in (*passed, *rejected, held.mean())))
        everything.append(found)
    heading(
        "The whole gallery",
        ["Runs", "Upper bound holds", "Adequate at half its error", "Lower bound holds"],
    )
    for m, rates in zip(RUNS, np.mean(everything, axis=(0, 2)), strict=True):
        row(str(m), *(f"{rate:.4f}" for rate in rates[2:]))


def right_model(name: str, n_runs: int, rng: Rng) -> list[bool]:
    """The noise is a tenth of the signal's sd."""
    x, noise = NOISES[name]
    signals = SIGNALS[x.ndim]
    truth = signals[rng.integers(len(signals))]
    cell = cell_of(
        x, [truth + truth.std() / 10 * noise(rng) for _ in range(n_runs)], truth, rng=rng
    )
    return [cell.verdict == "rejected", cell.passed]


def vouched_for(name: str, rng: Rng) -> list[bool]:
    x, noise = NOISES[name]
    signals = SIGNALS[x.ndim]
    truth = signals[rng.integers(len(signals))]
    result = sv.fmmt(
        x, truth + truth.std() / 10 * noise(rng), truth, uncertainty=sv.CorrelatedNoise()
    )
    is_rejected = result.verdict == "rejected"
    return [is_rejected, is_rejected and not any("memory" in note for note in result.notes)]


def study_right(count: int, names: list[str]) -> None:
    columns = [f"Rejected, {m} run{'s' * (m > 1)}" for m in RUNS] + [f"Passed, {m}" for m in RUNS]
    columns += ["`fmmt` rejects", "With no note on `memory`"]
    heading(f"Right models, {count} data sets each", ["Noise", *columns])
    for name in names or NOISES:
        rates = [
            outcomes(f"{name} {m}", partial(right_model, name, m), count).mean(axis=0) for m in RUNS
        ]
        alone = outcomes(f"{name} fmmt", partial(vouched_for, name), count).mean(axis=0)
        rates_row(name, [*np.transpose(rates).ravel(), *alone])


SIGNAL = 2 + wave(20) + T
BIASES = {
    "An offset, stated": (
        sv.Systematic(0.04),
        lambda rng: SIGNAL + rng.normal(0, 0.04) + rng.normal(0, 0.07, N),
    ),
    "A gain of 2% of the reading, stated": (
        sv.Systematic("2% of reading"),
        lambda rng: SIGNAL * rng.normal(1, 0.02) + 0.07 * autoregressive(0.5, N, rng),
    ),
    "Noise of 5% of the reading, stated": (
        sv.Noise("5% of reading"),
        lambda rng: SIGNAL * rng.normal(1, 0.05, N),
    ),
    "Rounding to 0.25, stated as bars": (
        [sv.ErrorBars(0.25 / 12**0.5), sv.Noise(0.05)],
        lambda rng: np.round(4 * rng.normal(SIGNAL, 0.05)) / 4,
    ),
}


def with_a_bias(name: str, rng: Rng) -> list[bool]:
    sources, measured = BIASES[name]
    y = measured(rng)
    right, wrong = (
        cell_of(T, [y], model, uncertainty=sources, rng=rng)
        for model in (SIGNAL, 2 + wave(20, -0.5) + T)
    )
    return [right.verdict == "rejected", right.passed, wrong.passed]


def study_stated(count: int, names: list[str]) -> None:
    heading(
        f"Stated errors, {count} data sets each",
        ["Errors", "Right one rejected", "Right one passed", "One 30° late passed"],
    )
    for name in names or BIASES:
        rates_row(name, outcomes(name, partial(with_a_bias, name), count).mean(axis=0))


# What differs from run to run, with a variance of about 1 where it is largest.
SCATTERS = {
    "White noise": lambda rng: rng.normal(size=N),
    "AR(0.8)": lambda rng: autoregressive(0.8, N, rng),
    "An offset in each run": lambda rng: rng.normal() + rng.normal(0, 0.3, N),
    "A faint offset in white noise": lambda rng: rng.normal(0, 0.2) + rng.normal(size=N),
    "The wave's amplitude": lambda rng: rng.normal() * wave(20) + rng.normal(0, 0.3, N),
    "A peak that the model lacks": lambda rng: (
        rng.normal() * peak(0.4, 0.02) + rng.normal(0, 0.3, N)
    ),
}


def bounded(name: str, n_runs: int, rng: Rng) -> list[bool]:
    """A right model, and one whose error is 2 at its largest, where the runs differ most."""
    truth = 10 * wave(20)
    runs = [truth + SCATTERS[name](rng) for _ in range(n_runs)]
    error = 2 * (wave(20) if "wave" in name else peak(0.4, 0.02) if "peak" in name else 1)
    right, wrong = (cell_of(T, runs, truth - e, tolerance=3, rng=rng).adequacy for e in (0, error))
    return [right.verdict == "adequate", wrong.at_most >= 2]


def study_bounds(count: int, names: list[str]) -> None:
    counts = 1, 2, 3, 5
    columns = [f"Adequate, {m} run{'s' * (m > 1)}" for m in counts] + [
        f"Bound holds, {m}" for m in counts
    ]
    heading(f"A tolerance of 3, {count // 5} data sets each", ["Scatter", *columns])
    for name in names or SCATTERS:
        rates = [
            outcomes(f"{name} {m}", partial(bounded, name, m), count // 5).mean(axis=0)
            for m in counts
        ]
        row(name, *(f"{rate:.2f}" for rate in np.transpose(rates).ravel()))


STUDIES = {
    "wrong": study_wrong,
    "right": study_right,
    "stated": study_stated,
    "bounds": study_bounds,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"of {', '.join(STUDIES)} (all)")
    parser.add_argument("--count", type=int, default=500, help="data sets for a false-alarm rate")
    parser.add_argument("--rows", nargs="+", default=[], help="by name, for one study (all)")
    options = parser.parse_args()
    for name in options.studies or STUDIES:
        STUDIES[name](options.count, options.rows)


if __name__ == "__main__":
    main()
