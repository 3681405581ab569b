"""`select_simulator` on two Dask workers, beside the serial call."""

import time
import warnings

import numpy as np
from distributed import Client

import simvalid as sv
from harness import check, duration, heading, row


def decay(x: np.ndarray, t: np.ndarray) -> np.ndarray:
    return t[0] * np.exp(-t[1] * x)


def hyperbola(x: np.ndarray, t: np.ndarray) -> np.ndarray:
    return t[0] / (1 + t[1] * x)


def main() -> None:
    warnings.filterwarnings("error", "Sending large graph")
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 3, 1000)
    y = rng.normal(decay(x, [3, 1.5]), 0.1)
    rivals = {f.__name__: sv.Simulator(f, [(0.1, 10)] * 2) for f in (decay, hyperbola)}
    local = {"host": "127.0.0.1", "dashboard_address": None}
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=2, threads_per_worker=1, scheduler_kwargs=options, **local) as client:
        times, scores = [], []
        for executor in None, client.get_executor():
            sv.select_simulator(x[:50], y[:50], rivals, executor=executor)  # Loads the modules.
            start = time.perf_counter()
            result = sv.select_simulator(x, y, rivals, executor=executor)
            times.append(time.perf_counter() - start)
            scores.append([candidate.score for candidate in result.candidates.values()])
    check(np.allclose(*scores, rtol=1e-9), "the scores agree")
    heading("select_simulator, n = 1,000", ["Serial", "Two Dask workers", "Ratio"])
    row(*map(duration, times), f"{times[0] / times[1]:.2f}×")


if __name__ == "__main__":
    main()
