"""Runs every benchmark, and prints its tables as Markdown."""

import argparse
import subprocess
import sys
from pathlib import Path

import simvalid as sv
from harness import processor

BENCHMARKS = [
    "kernels",
    "fmmt",
    "fmmt_batch",
    "uncertainty",
    "transport",
    "images",
    "line",
    "mmd",
    "certificate",
    "emulators",
    "selection",
    "selection_cluster",
    "large",
    "large_mmd",
    "large_emulators",
    "files",
    "validation",
    "labels",
    "fields",
    "scores",
    "ensembles",
    "ordinary_calls",
    "twins",
    "startup",
]
STUDIES = [
    "fmmt_error_rates",
    "fmmt_batch_rates",
    "fmmt_paper",
    "fmmt_stress",
    "mmd_error_rates",
    "selection_rates",
    "uncertainty_rates",
    "dependence_rates",
    "validation_rates",
    "verdict_rates",
    "label_rates",
    "field_rates",
    "score_rates",
    "ensemble_rates",
    "simulator_rates",
    "grid_rates",
    "emulator_designs",
    "hard_fits",
    "scipy_sweep",
    "switches",
]


def run(name: str) -> bool:
    """In a process of its own, so that no script inherits another's threads or memory."""
    print(f"\n## {name}", flush=True)
    script = Path(__file__).with_name(f"{name}.py")
    return subprocess.run([sys.executable, script], check=False).returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", action="store_true", help="measure error rates, not speed")
    names = STUDIES if parser.parse_args().studies else BENCHMARKS
    print(processor())
    sv.show_config()
    if failed := [name for name in names if not run(name)]:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
