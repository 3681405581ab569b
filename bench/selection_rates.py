"""The examples of Hung, Lin and Wu, and `fmmt` after a calibration on the same data."""

import warnings
from functools import partial

import numpy as np
from scipy.stats import qmc

import simvalid as sv
from harness import heading
from studies import outcomes, rates_row, rejection_rates


def branin(x: np.ndarray, b: float, c: float, r: float) -> np.ndarray:
    u = x[:, 0] / np.pi
    return (x[:, 1] - b * u**2 + c * u - r) ** 2 + (1 - 1 / (8 * np.pi)) * np.cos(x[:, 0]) + 1


def low_fidelity(x: np.ndarray, shared: float, low: float) -> np.ndarray:
    top = np.polyval([1000 * shared, 1900, 2092, 60], x[:, 0])
    bottom = np.polyval([1000 * low, 500, 4, 20], x[:, 0])
    return (1 - np.exp(-1 / (2 * x[:, 1]))) * top / bottom


def high_fidelity(x: np.ndarray, shared: float, high: float) -> np.ndarray:
    correction = 5 * np.exp(-shared) * x[:, 0] ** high / (100 * x[:, 1] ** (2 + high) + 1)
    return low_fidelity(x, shared, 0.1) + correction


# The domain, the truth, the noise, the runs for an emulator, and the rivals: the right one is last.
EXAMPLES = {
    "Example 1": (
        [(-5, 10), (0, 15)],
        lambda x: branin(x, 1.275, 5, 6),
        2.0,
        60,
        [
            sv.Simulator(lambda x, t: branin(x, t[0], 5.5, t[1]), [(0, 2), (5, 7)]),
            sv.Simulator(lambda x, t: branin(x, *t, 6), [(0, 2), (4, 6)]),
        ],
    ),
    "Example 2": (
        [(0, 1), (0, 1)],
        lambda x: high_fidelity(x, 0.2, 0.3) + (x**2 @ [10, 4]) / (50 * x.prod(axis=1) + 10),
        0.5,
        40,
        [
            sv.Simulator(lambda x, t: low_fidelity(x, *t), [(0, 1)] * 2),
            sv.Simulator(lambda x, t: high_fidelity(x, *t), [(0, 1)] * 2),
        ],
    ),
}


def through_emulator(
    simulator: sv.Simulator, domain: list[tuple[int, int]], n_runs: int, rng: np.random.Generator
) -> sv.Simulator:
    unit = qmc.LatinHypercube(4, rng=rng).random(n_runs)
    runs = qmc.scale(unit, *np.vstack([domain, simulator.bounds]).T)
    outputs = [simulator.function(run[None, :2], run[2:]) for run in runs]
    return sv.Simulator.from_runs(runs[:, :2], runs[:, 2:], outputs)


def chooses_rightly(name: str, rng: np.random.Generator) -> list[bool]:
    domain, truth, noise, n_runs, rivals = EXAMPLES[name]
    x = qmc.scale(qmc.Sobol(2, rng=rng).random(32)[:30], *np.transpose(domain))
    y = truth(x) + rng.normal(0, noise, 30)
    emulated = [through_emulator(rival, domain, n_runs, rng) for rival in rivals]
    with warnings.catch_warnings(action="ignore"):
        return [
            sv.select_simulator(x, y, {"wrong": a, "right": b}).best == "right"
            for a, b in (rivals, emulated)
        ]


def degrees_of_freedom(rng: np.random.Generator) -> list[float]:
    x = np.linspace(0, 1, 61)
    y = x + 2 * x**2 + 3 * x**3 + 0.1 * np.sin(20 * x) + rng.normal(0, 0.5, 61)
    rivals = [sv.Simulator(lambda x, t: np.polyval([*t, 0], x), [(-50, 50)] * k) for k in (3, 1)]
    return [sv.calibrate(x, y, polynomial).dof for polynomial in rivals]


def calibrated_pvalues(n: int, method: str, fault: float, rng: np.random.Generator) -> list[float]:
    x = rng.uniform(0, 2, n)
    y = 3 * np.exp(-1.5 * x) + fault * np.cos(2 * np.pi * x) + rng.normal(0, 0.1, n)
    decay = sv.Simulator(lambda x, t: t[0] * np.exp(-t[1] * x), [(0, 10)] * 2)
    fit = sv.calibrate(x, y, decay, method=method, n_starts=1)
    return [sv.fmmt(x, y, m, n_resamples=199, rng=rng).pvalue for m in (fit.predict(x), fit)]


def main() -> None:
    columns = ["", "Called directly", "Through emulators"]
    heading("The right simulator is chosen, in 50 data sets", columns)
    for name in EXAMPLES:
        rates_row(name, outcomes(name, partial(chooses_rightly, name), 50).mean(axis=0))

    heading("Mean degrees of freedom in 50 data sets", ["", "Cubic", "Line"])
    rates_row("Example 3", outcomes("Example 3", degrees_of_freedom, 50).mean(axis=0))

    columns = ["Case", "Uncorrected", "Corrected"]
    heading("fmmt after calibration: rejections in 2,000 data sets", columns)
    right = [(15, "least_squares", 0), (50, "least_squares", 0), (50, "l2", 0)]
    for n, method, fault in [*right, (50, "least_squares", 0.08)]:
        name = f"{'Wrong' if fault else 'Right'} model, n = {n}, {method}"
        rates_row(name, rejection_rates(name, partial(calibrated_pvalues, n, method, fault), 2000))


if __name__ == "__main__":
    main()
