"""Both errors of the verdict on a calibrated simulator, its intervals, and its rank."""

import argparse
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.stats import qmc

import simvalid as sv
from ensemble_rates import slow_noise
from harness import heading, row, shares_of
from studies import Rng

THETA = np.array([3.0, 1.5])
BOUNDS = [(1.0, 5.0), (0.5, 3.0)]
NOISE = {"a": 0.05, "b": 30.0}  # The second output is a thousand times the first.


def decay(x: np.ndarray, theta: np.ndarray) -> dict[str, np.ndarray]:
    return {"a": theta[0] * np.exp(-theta[1] * x), "b": 1000 * theta[0] * x / (1 + theta[1] * x)}


def with_five_more(x: np.ndarray, theta: np.ndarray) -> dict[str, np.ndarray]:
    waves = np.sin(np.outer(x, np.arange(1, 6)) * np.pi / 3) @ theta[2:]
    return {name: y + 20 * NOISE[name] * waves for name, y in decay(x, theta).items()}


@dataclass(frozen=True)
class Setting:
    n: int = 40
    n_runs: int = 1
    outputs: str = "a"
    memory: float = 0  # Of the noise along x.
    between: float = 0  # The correlation of the outputs' noises.
    offsets: float = 0  # Of each run, in sds of the noise.
    replicates: int = 1  # Rows at each x.
    set_up: float = 0  # The error that those share, in sds of the noise.
    is_stated: bool = False
    calibrate_on: tuple[int, ...] | None = None
    emulated: tuple[int, int] | None = None  # Values of theta, and rows for each.

    def runs(self, fault: str, rng: Rng) -> list[dict[str, np.ndarray]]:
        x, runs = np.linspace(0, 3, self.n // self.replicates).repeat(self.replicates), []
        truth = decay(x, THETA)
        if fault == "ripple":
            truth["a"] = truth["a"] + 3 * NOISE["a"] * np.sin(4 * x)
        if fault == "other theta":
            truth["b"] = decay(x, THETA * [1.1, 1])["b"]
        for _ in range(self.n_runs):
            first, second = (slow_noise(rng, self.memory, self.n) for _ in "ab")
            if self.set_up:
                first += rng.normal(0, self.set_up, self.n // self.replicates).repeat(
                    self.replicates
                )
            errors = {"a": first, "b": self.between * first + (1 - self.between**2) ** 0.5 * second}
            noisy = {
                k: truth[k] + NOISE[k] * (errors[k] + self.offsets * rng.normal())
                for k in self.outputs
            }
            runs.append({"x": x} | noisy)
        return runs

    def simulator(self, rng: Rng) -> sv.Simulator:
        if self.emulated is None:
            return sv.Simulator(decay, BOUNDS)
        count, rows = self.emulated
        design = qmc.scale(
            qmc.LatinHypercube(3, rng=rng).random(count), *np.transpose([(0, 3), *BOUNDS])
        )
        x = design[:, 0] if rows == 1 else np.tile(np.linspace(0, 3, rows), count)
        theta = np.repeat(design[:, 1:], rows, axis=0)
        return sv.Simulator.from_runs(
            x, theta, {k: decay(x, theta.T)[k] for k in self.outputs}, workers=1
        )

    def study(self, fault: str, rng: Rng, **more: sv.Simulator) -> sv.results.Validation:
        stated = {k: sv.Noise(NOISE[k]) for k in self.outputs} if self.is_stated else None
        options = {
            "uncertainty": stated,
            "calibrate_on": self.calibrate_on,
            "rng": rng,
            "workers": 1,
        }
        return sv.validate(self.runs(fault, rng), {"m": self.simulator(rng)} | more, "x", **options)


def verdict(setting: Setting, fault: str, rng: Rng) -> list[float]:
    study = setting.study(fault, rng)
    each = zip(study.calibrations["m"].parameters, THETA, strict=True)
    covered = [
        p.interval is not None and p.interval[0] <= true <= p.interval[1] for p, true in each
    ]
    return [any(c.verdict == "rejected" for c in study.cells.values()), study.passed, *covered]


def needless_wins(setting: Setting, rng: Rng) -> list[bool]:
    study = setting.study("none", rng, more=sv.Simulator(with_five_more, BOUNDS + [(-1, 1)] * 5))
    return [study.best == "more", study.best == "more" and not study.tied]


def coverage(setting: Setting, rng: Rng) -> list[bool]:
    """By 1.96 standard errors, and by the intervals."""
    (run,) = setting.runs("none", rng)
    fit = sv.calibrate(run.pop("x"), run, setting.simulator(rng), workers=1)
    inside = [
        p.interval[0] <= true <= p.interval[1]
        for p, true in zip(fit.parameters, THETA, strict=True)
    ]
    return [*(np.abs(fit.theta - THETA) <= 1.96 * fit.standard_errors), *inside]


# Each with the share of the trials that it gets, as 1 in so many.
SETTINGS = {
    "One record": (Setting(), 1),
    "Through an emulator of 60 runs": (Setting(emulated=(60, 1)), 1),
    "Through one of 12 runs of 10 rows": (Setting(emulated=(12, 10)), 4),
    "Stated noise": (Setting(is_stated=True), 4),
    "AR(0.8) noise, 200 readings": (Setting(n=200, memory=0.8), 4),
    "12 settings of 5 replicates": (Setting(n=60, replicates=5), 4),
    "The same, which share an error of half the noise": (
        Setting(n=60, replicates=5, set_up=0.5),
        4,
    ),
    "3 runs with offsets": (Setting(n_runs=3, offsets=1), 4),
    "8 runs with offsets": (Setting(n_runs=8, offsets=1), 4),
    "Two outputs": (Setting(outputs="ab"), 4),
    "Two outputs, 4 runs with offsets": (Setting(outputs="ab", n_runs=4, offsets=1), 4),
    "Fitted to one run, judged on one": (Setting(n_runs=2, calibrate_on=(0,)), 4),
    "Fitted to one run, judged on 7": (Setting(n_runs=8, calibrate_on=(0,)), 4),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    count = parser.parse_args().trials
    columns = [
        "Right: rejected",
        "Right: passed",
        "Least coverage",
        "Wrong: rejected",
        "Wrong: passed",
    ]
    heading("At the 5% level", ["Setting", *columns])
    for name, (setting, share) in SETTINGS.items():
        right = shares_of(partial(verdict, setting, "none"), name, count // share)
        fault = "other theta" if len(setting.outputs) > 1 else "ripple"
        wrong = shares_of(partial(verdict, setting, fault), f"{name} {fault}", count // 10)
        row(
            name,
            *(f"{r:.3f}" for r in (*right[:2], min(right[2:]))),
            *(f"{r:.2f}" for r in wrong[:2]),
        )

    heading("A rival with five needless parameters", ["Setting", "Ranks first", "Clearly so"])
    for name in "One record", "3 runs with offsets", "Two outputs":
        found = shares_of(partial(needless_wins, SETTINGS[name][0]), name, count // 4)
        row(name, *(f"{rate:.3f}" for rate in found))

    heading(
        "Two outputs in calibrate",
        ["Readings", "Correlation", "Within 1.96 errors", "In the interval"],
    )
    for n, between in (10, 0), (40, 0), (40, 0.9):
        found = shares_of(
            partial(coverage, Setting(n, outputs="ab", between=between)),
            f"{n} {between}",
            count // 2,
        )
        row(str(n), str(between), f"{min(found[:2]):.3f}", f"{min(found[2:]):.3f}")


if __name__ == "__main__":
    main()
