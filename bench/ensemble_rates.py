"""Both errors of the verdict on an ensemble, and of its rank."""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import signal

import simvalid as sv
from harness import heading, row, shares_of
from studies import Rng

T = np.linspace(0, 1, 60)
NOISE = 0.02
Draw = Callable[[Rng, float], np.ndarray]  # One history, from a spread that is 1 if it is right.


def slow_noise(rng: Rng, coefficient: float, n: int) -> np.ndarray:
    shocks = rng.normal(size=n + 200)
    return signal.lfilter([(1 - coefficient**2) ** 0.5], [1, -coefficient], shocks)[200:]


def ring_down(rng: Rng, spread: float) -> np.ndarray:
    gain, decay, frequency = 1 + 0.1 * spread * rng.normal(size=3) * [1, 2, 0.5]
    return gain * np.exp(-2 * decay * T) * np.sin(9 * frequency * T)


HISTORIES: dict[str, Draw] = {
    "A ring-down, 3 uncertain inputs": ring_down,
    "A rise, 1 skewed input": lambda rng, spread: np.exp(0.3 * spread * rng.normal()) * T**2,
    "A random walk": lambda rng, spread: 3 * T + 0.04 * spread * rng.normal(size=len(T)).cumsum(),
}
# What is added to each run, from one draw that all the runs share; and what is stated of it.
ERRORS: dict[str, tuple[Callable[[Rng, float], np.ndarray], object]] = {
    "no noise": (lambda *_: 0 * T, None),
    "white noise": (lambda rng, _: rng.normal(0, NOISE, len(T)), None),
    "stated noise": (lambda rng, _: rng.normal(0, 0.1, len(T)), sv.Noise(0.1)),
    "unstated AR(0.8) noise": (lambda rng, _: NOISE * slow_noise(rng, 0.8, len(T)), None),
    "a stated offset": (lambda _, shared: 0.1 * shared + 0 * T, sv.Systematic(0.1)),
    "a slope within stated bars": (lambda _, z: 0.1 * z * (2 * T - 1), sv.ErrorBars(0.1)),
    "gaps": (lambda rng, _: np.where(np.abs(T - rng.random()) < 0.2, np.nan, 0), None),
}


def histories(
    draw: Draw, m: int, n_runs: int, errors: str, spreads: list[float], bias: float, rng: Rng
) -> list[bool]:
    """Whether the first ensemble is rejected, passes, ranks first, and is clearly worse."""
    (error, stated), shared = ERRORS[errors], rng.normal()
    runs = [{"t": T, "y": draw(rng, 1) + error(rng, shared)} for _ in range(n_runs)]
    rivals = {
        str(k): sv.Ensemble([draw(rng, spread) + bias for _ in range(m)])
        for k, spread in enumerate(spreads)
    }
    study = sv.validate(runs, rivals, "t", uncertainty=stated, rng=rng, workers=1)
    cell, is_best = study.cells["0", "y"], study.best == "0"
    return [cell.verdict == "rejected", cell.passed, is_best, not (is_best or "0" in study.tied)]


def forecasts(n: int, memory: float, spread: float, bias: float, rng: Rng) -> list[bool]:
    """Rain, which is 0 on a third of the days. The members forget from day to day."""
    day = np.arange(n)
    level = 0.6 + np.sin(day / 9)
    members = np.maximum(level + bias + spread * rng.normal(size=(11, n)), 0).round(1)
    measured = {"day": day, "y": np.maximum(level + slow_noise(rng, memory, n), 0).round(1)}
    cell = sv.validate(measured, {"f": sv.Ensemble(members)}, "day", rng=rng, workers=1).cells[
        "f", "y"
    ]
    return [cell.verdict == "rejected", cell.passed]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    count = parser.parse_args().trials

    def of(
        name: str, *setting: object, spreads: tuple = (1,), bias: float = 0, share: int = 1
    ) -> np.ndarray:
        trial = partial(histories_by_name, name, *setting, list(spreads), bias)
        return shares_of(trial, f"{name} {setting} {spreads} {bias}", count // share)

    first, *others = HISTORIES
    heading(
        "Right ensembles: rejected, and passed",
        ["Ensemble", "Members", "1 run", "3 runs", "10 runs"],
    )
    settings = [
        (first, "white noise", 20, 1),
        (first, "white noise", 200, 1),
        (first, "white noise", 5, 4),
    ]
    settings += [(name, "no noise", 20, 1) for name in others]
    settings += [(first, errors, 20, 4) for errors in list(ERRORS)[2:]]
    for name, errors, m, share in settings:
        found = (of(name, m, n_runs, errors, share=share) for n_runs in (1, 3, 10))
        row(f"{name}; {errors}", str(m), *(f"{r[0]:.3f}, {r[1]:.2f}" for r in found))

    heading(
        "Wrong ensembles of 20: rejected, and passed",
        ["Ensemble", "Fault", "1 run", "3 runs", "8 runs"],
    )
    for name in HISTORIES:
        for fault, spread, bias in (
            ("A fifth of the spread", 0.2, 0),
            ("Five times the spread", 5, 0),
            ("0.3 too high", 1, 0.3),
        ):
            found = (
                of(name, 20, n, "white noise", spreads=(spread,), bias=bias, share=5)
                for n in (1, 3, 8)
            )
            row(name, fault, *(f"{r[0]:.2f}, {r[1]:.2f}" for r in found))

    heading("Ranks beside a right ensemble of 20", ["Rival", "1 run", "3 runs", "8 runs"])
    for title, spread, column in (
        ("Five times the spread: first", 5, 2),
        ("Another right one: clearly worse", 1, 3),
    ):
        found = (of(first, 20, n, "white noise", spreads=(spread, 1), share=4) for n in (1, 3, 8))
        row(title, *(f"{r[column]:.3f}" for r in found))

    faults = {
        "Right": (1, 0),
        "Half the spread": (0.5, 0),
        "Twice": (2, 0),
        "Too wet by 0.5 sd": (1, 0.5),
    }
    heading("A forecast of 11 members: rejected, and passed", ["Days", "Errors", *faults])
    for n, memory in (30, 0), (365, 0), (365, 0.6), (365, 0.9), (3000, 0.9):
        cells = []
        for name, fault in faults.items():
            trials = count // (2 if name == "Right" else 10)
            found = shares_of(partial(forecasts, n, memory, *fault), f"{n} {memory} {name}", trials)
            cells.append(f"{found[0]:.3f}, {found[1]:.2f}")
        row(f"{n:,}", f"AR({memory})", *cells)


def histories_by_name(name: str, *setting: object) -> list[bool]:
    return histories(HISTORIES[name], *setting)


if __name__ == "__main__":
    main()
