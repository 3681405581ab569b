"""`select_simulator` against the reference that refits everything for each point."""

from functools import partial

import numpy as np

import simvalid as sv
from harness import check, race_heading, race_row, timed

RIVALS = {
    "decay": sv.Simulator(lambda x, t: t[0] * np.exp(-t[1] * x), [(0, 10), (0, 10)]),
    "hyperbola": sv.Simulator(lambda x, t: t[0] / (1 + t[1] * x), [(0, 10), (0, 50)]),
}


def main() -> None:
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 2, 500)
    y = 3 * np.exp(-1.5 * x) + rng.normal(0, 0.1, 500)
    race_heading("Selection between two simulators, n = 500", "Reference")
    theirs, scores = timed(partial(sv.reference.selection_scores, x, y, RIVALS), 0)
    ours, result = timed(partial(sv.select_simulator, x, y, RIVALS), 1)
    for name, score in scores.items():
        check(np.isclose(result.candidates[name].score, score, 1e-6, 0), "the scores agree to 1e-6")
    race_row("L2 calibration", theirs, ours)


if __name__ == "__main__":
    main()
