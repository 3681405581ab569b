"""How often `validate` rejects a right simulation, and how often it ties two equal rivals."""

from functools import partial

import numpy as np
from scipy import signal

import simvalid as sv
from harness import heading
from studies import Rng, outcomes, rates_row

STUDIES, RECORDS, N = 2000, 1000, 100
X = np.linspace(0, 1, N)
SCALES = {"a": 1, "b": 1e3, "c": 1e-3, "d": 5, "e": 0.2}
TRUTH = {name: scale * np.sin((2 + k) * X) for k, (name, scale) in enumerate(SCALES.items())}


def autoregressive(coefficient: float, rng: np.random.Generator, n: int = N) -> np.ndarray:
    shocks = rng.normal(size=n + 200)
    return signal.lfilter([(1 - coefficient**2) ** 0.5], [1, -coefficient], shocks)[200:]


def study(n_runs: int, stated: bool, rng: Rng) -> tuple[bool, bool, bool]:
    """Each run has an offset and AR(0.9) noise, half of whose variance the outputs share."""
    bias = 0.1 * rng.normal() * stated  # Common to all runs.
    runs = []
    for _ in range(n_runs):
        shared = autoregressive(0.9, rng) + 0.5 * rng.normal()
        errors = {name: 0.07 * (shared + autoregressive(0.9, rng)) + bias for name in SCALES}
        runs.append({"x": X} | {name: TRUTH[name] + SCALES[name] * errors[name] for name in SCALES})

    def off_by(size: float) -> dict[str, np.ndarray]:
        return {"x": X} | {name: TRUTH[name] + size * SCALES[name] for name in SCALES}

    sources = (
        {name: sv.Systematic(0.1 * scale) for name, scale in SCALES.items()} if stated else None
    )
    options = {"uncertainty": sources, "rng": rng}
    right = sv.validate(runs, {"right": off_by(0)}, "x", **options)
    rivals = sv.validate(runs, {"high": off_by(0.4), "low": off_by(-0.4)}, "x", **options)
    found = any(rivals.cells["high", name].verdict == "rejected" for name in SCALES)
    return (
        any(cell.verdict == "rejected" for cell in right.cells.values()),
        bool(rivals.tied),
        found,
    )


def record(coefficient: float, n: int, rng: Rng) -> tuple[bool, bool, bool]:
    x = np.linspace(0, 1, n)
    measured = {"x": x, "y": autoregressive(coefficient, rng, n)}
    rivals = {name: {"x": x, "y": 0 * x + size} for name, size in (("high", 1), ("low", -1))}
    cell = sv.validate(measured, {"right": {"x": x, "y": 0 * x}}, "x", rng=rng).cells["right", "y"]
    tied = sv.validate(measured, rivals, "x", rng=rng).tied
    return cell.verdict == "rejected", bool(tied), "Correlated" in cell.method


def channels(correlation: float, rng: Rng) -> tuple[bool, bool, bool]:
    """One record of white noise, in five outputs that share some of it."""
    common = correlation**0.5 * rng.normal(size=N)
    noise = {name: common + (1 - correlation) ** 0.5 * rng.normal(size=N) for name in SCALES}
    right = {"x": X} | dict.fromkeys(SCALES, 0 * X)
    rivals = {"right": right, "wrong": right | {"a": 0.5 * X}}
    cells = sv.validate({"x": X} | noise, rivals, "x", rng=rng).cells
    return (
        any(cells["right", name].verdict == "rejected" for name in SCALES),
        cells["wrong", "a"].verdict == "rejected",
        all(cells["right", name].method == "fmmt" for name in SCALES),
    )


def main() -> None:
    columns = ["Case", "Right one rejected", "Equal rivals tied", "4 sd off, rejected"]
    heading(f"Five outputs, {STUDIES:,} studies each", columns)
    for n_runs, stated in (2, False), (3, False), (5, False), (8, False), (3, True):
        label = f"{n_runs} runs" + ", with a stated common bias" * stated
        rates_row(label, outcomes(label, partial(study, n_runs, stated), STUDIES).mean(axis=0))
    columns = ["Case", "Right one rejected", "Equal rivals tied", "`CorrelatedNoise` used"]
    heading(f"One record with nothing stated, {RECORDS:,} each", columns)
    for n, coefficient in (40, 0), (40, 0.3), (100, 0), (100, 0.2), (100, 0.5), (400, 0.9):
        label = f"n = {n}, AR({coefficient})"
        rates_row(label, outcomes(label, partial(record, coefficient, n), RECORDS).mean(axis=0))
    columns = ["Case", "Right one rejected anywhere", "Fault of 0.5 x found", "Flips shared"]
    heading(f"One record of five outputs, {RECORDS:,} each", columns)
    for correlation in 0, 0.9:
        label = f"Outputs correlated at {correlation}"
        rates_row(label, outcomes(label, partial(channels, correlation), RECORDS).mean(axis=0))


if __name__ == "__main__":
    main()
