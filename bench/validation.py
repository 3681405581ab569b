"""The time of a study with its report, as its outputs and its readings grow."""

import shutil
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import simvalid as sv
from harness import DATA, check, duration, heading, row, timed

PMMA = Path(__file__).parents[1] / "tests" / "validation" / "studies" / "pmma.toml"


def pmma(folder: Path) -> str:
    command = "validate", PMMA.name, "--report", "report.html"
    run = subprocess.run(
        [sys.executable, "-m", "simvalid", *command], cwd=folder, check=True, capture_output=True
    )
    check(b"UMET is closest" in run.stdout, "the rival that the tests know is first")
    return (folder / "report.html").read_text("utf-8")


def generated(n_outputs: int, n_rivals: int, n: int) -> partial:
    """Three runs. The first rival is right, and each later one is further off."""
    rng, x, grid = np.random.default_rng(0), np.linspace(0, 1, n), np.linspace(0, 1, 300)

    def table(x: np.ndarray, noise: float, bias: float) -> dict[str, np.ndarray]:
        outputs = (
            np.sin((3 + k % 5) * x) + bias + noise * rng.normal(size=len(x))
            for k in range(n_outputs)
        )
        return {"x": x} | {f"y{k}": values for k, values in enumerate(outputs)}

    runs = [table(x, 0.05, 0) for _ in range(3)]
    return partial(
        with_report, runs, {f"rival {i}": table(grid, 0, 0.02 * i) for i in range(n_rivals)}
    )


def with_report(runs: list, rivals: dict) -> str:
    with warnings.catch_warnings(action="ignore"):
        result = sv.validate(runs, rivals, "x", tolerance=0.3, rng=0)
    check(result.best == "rival 0", "the right simulation is best")
    return result.to_html()


def main() -> None:
    heading("A study of three runs, with its report", ["Case", "Time", "Report"])
    with tempfile.TemporaryDirectory() as name:
        cases = {
            "2 outputs, 12 rivals, 500 readings a run": generated(2, 12, 500),
            "20 outputs": generated(20, 12, 500),
            "1 output, 2 rivals, a million readings a run": generated(1, 2, 1_000_000),
        }
        if DATA.is_dir():
            shutil.copytree(DATA / "pmma", Path(name, "pmma"))
            shutil.copy(PMMA, name)
            cases = {"PMMA, 12 rivals, from the command line": partial(pmma, Path(name))} | cases
        for case, call in cases.items():
            seconds, page = min(timed(call, 0) for _ in range(3))  # As many tries for each.
            row(case, duration(seconds), f"{len(page.encode()) / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
