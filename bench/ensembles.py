"""How the time of a study with its report grows with an ensemble's members."""

import time
import warnings

import numpy as np

import simvalid as sv
from harness import check, duration, heading, in_fresh_process, row

N_READINGS, N_OUTPUTS = 1000, 10


def history(t: np.ndarray, rng: np.random.Generator, noise: float = 0) -> dict[str, np.ndarray]:
    gain, phase = rng.normal([1, 0], 0.1)
    curves = (
        gain * np.sin(6 * t + k + phase) + noise * rng.normal(size=len(t)) for k in range(N_OUTPUTS)
    )
    return {"t": t} | {f"y{k}": curve for k, curve in enumerate(curves)}


def seconds_for(n_members: int, has_own_grids: bool) -> float:
    warnings.simplefilter("ignore", UserWarning)
    rng, t = np.random.default_rng(0), np.linspace(0, 1, N_READINGS)
    sizes = rng.integers(900, 1100, n_members) if has_own_grids else [N_READINGS] * n_members
    measured, members = history(t, rng, 0.02), [history(np.linspace(0, 1, n), rng) for n in sizes]
    start = time.perf_counter()
    study = sv.validate(measured, {"e": sv.Ensemble(members)}, "t", rng=0)
    study.to_html()
    seconds = time.perf_counter() - start
    plain = np.transpose([np.interp(t, member["t"], member["y0"]) for member in members])
    expected = sv.scores.crps(measured["y0"], plain, fair=True).mean()
    check(abs(study.cells["e", "y0"].ensemble.fair_crps / expected - 1) < 1e-3, "the CRPS agrees")
    return seconds


def main() -> None:
    title = f"{N_READINGS:,} readings of {N_OUTPUTS} outputs, with the report and the first imports"
    heading(title, ["Members", "1,000", "10,000", "Ratio", "Peak memory"])
    for name, own in ("On the readings' grid", False), ("Each on a grid of its own", True):
        (small, _), (large, peak) = (in_fresh_process(seconds_for, n, own) for n in (1000, 10_000))
        row(name, duration(small), duration(large), f"{large / small:.1f}", f"{peak / 1e9:.1f} GB")


if __name__ == "__main__":
    main()
