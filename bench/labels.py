"""How the time and the memory of a study grow with its readings and its labels."""

import argparse
import time
import warnings

import numpy as np
import scipy.stats  # noqa: F401  A rejection loads it, which is not to be timed.

import simvalid as sv
from harness import check, duration, heading, in_fresh_process, row

PER_LABEL = 1000
NOISE = 0.05
# The model's error, and what is passed to `validate`.
STUDIES = {
    "Curves, nothing stated": (0.0, {"x": "t"}),
    "Curves, stated noise": (0.0, {"x": "t", "uncertainty": sv.Noise(NOISE)}),
    "Curves, wrong at every label": (0.2, {"x": "t"}),
    "Cases": (0.2, {"uncertainty": sv.Noise(NOISE)}),
}


def seconds_for(name: str, n_labels: int) -> float:
    """The labels take turns in the rows, as a logger writes them."""
    warnings.simplefilter("ignore", UserWarning)
    (error, options), rng = STUDIES[name], np.random.default_rng(0)
    t, label = np.repeat(np.linspace(0, 1, PER_LABEL), n_labels), np.arange(n_labels * PER_LABEL)
    label %= n_labels
    truth = np.sin(6 * t + label)
    measured = {"t": t, "s": label, "y": truth + rng.normal(0, NOISE, len(t))}
    rivals = {"m": {"t": t, "s": label, "y": truth + error}}
    first = {key: column[label == 0] for key, column in measured.items()}
    sv.validate(first, rivals, outputs="y", by="s", rng=0, **options)  # Loads what is needed.
    start = time.perf_counter()
    cell = sv.validate(measured, rivals, outputs="y", by="s", rng=0, **options).cells["m", "y"]
    seconds = time.perf_counter() - start
    check(cell.n == len(t), "every reading is paired")
    check(abs(cell.rms / np.hypot(error, NOISE) - 1) < 0.05, "each meets its own prediction")
    check(cell.verdict == "rejected" or not error, "the wrong model is rejected")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--labels", type=int, default=1000)
    count = parser.parse_args().labels
    sizes = count // 10, count
    columns = [f"{n:,} labels" for n in sizes]
    heading(f"{PER_LABEL:,} readings for each label", ["Study", *columns, "Ratio", "Peak memory"])
    for name in STUDIES:
        (small, _), (large, peak) = (in_fresh_process(seconds_for, name, n) for n in sizes)
        row(name, duration(small), duration(large), f"{large / small:.1f}", f"{peak / 1e9:.2f} GB")


if __name__ == "__main__":
    main()
