"""ISO 18571 and the CRPS, beside their peers."""

import time
from functools import partial

import numpy as np

import simvalid as sv
from harness import check, duration, heading, in_fresh_process, race_heading, race_row, row, timed


def curves(n: int) -> tuple[np.ndarray, np.ndarray]:
    u = np.arange(n) / n
    measured = np.exp(-3 * u) * np.sin(6 * np.pi * u)
    return measured, 1.2 * np.exp(-2.5 * u) * np.sin(6.2 * np.pi * u - 0.5) + 0.03


def their_rating(n: int) -> float:
    from objective_rating_metrics.rating import ISO18571

    times = 1e-4 * np.arange(n)
    return ISO18571(*(np.c_[times, curve] for curve in curves(n))).overall_rating(-1)


def time_alone(n: int) -> float:
    pair, rate = curves(n), sv.scores.iso18571
    start = time.perf_counter()
    rating, seconds = rate(*pair).rating, time.perf_counter() - start
    check(abs(rating - rate(*curves(n // 10)).rating) < 0.01, "finer sampling keeps the rating")
    return seconds


def main() -> None:
    import scoringrules

    race_heading("Scores", "Peer")
    their_rating(200)  # It compiles at its first call.
    theirs, expected = timed(partial(their_rating, 10_000), 10)
    ours, found = timed(partial(sv.scores.iso18571, *curves(10_000)))
    check(abs(found.rating - expected) < 1e-9, "the ratings agree")
    race_row("ISO 18571, 10,000 samples; objective-rating-metrics", theirs, ours)

    rng = np.random.default_rng(0)
    measured, members = rng.normal(size=100_000), rng.normal(size=(100_000, 50))
    ours, scores = timed(partial(sv.scores.crps, measured, members))
    forms = {}
    for backend in "numba", "numpy":
        for estimator in "qd", "pwm", "int":
            form = partial(scoringrules.crps_ensemble, estimator=estimator, backend=backend)
            form(measured[:10], members[:10])
            forms[f"{estimator} with {backend}"], found = timed(partial(form, measured, members), 1)
            same = sv.scores.crps(measured, members, True) if estimator == "pwm" else scores
            check(np.allclose(found, same), f"the CRPS agrees with {estimator}")
    best = min(forms, key=forms.__getitem__)
    race_row(f"CRPS, 100,000 cases of 50 members; scoringrules, {best}", forms[best], ours)

    heading("ISO 18571 of long curves", ["Samples", "Time", "Peak memory"])
    seconds, peak = in_fresh_process(time_alone, 100_000)
    row("100,000", duration(seconds), f"{peak / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
