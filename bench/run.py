"""Runs every benchmark and prints its tables. With --studies, the statistical studies instead."""

import subprocess
import sys
from pathlib import Path

import simvalid as sv
from harness import processor

BENCHMARKS = [
    "kernels",
    "fmmt",
    "transport",
    "mmd",
    "certificate",
    "emulators",
    "selection",
    "files",
]
STUDIES = ["fmmt_error_rates", "fmmt_paper", "fmmt_stress", "mmd_error_rates", "selection_rates"]

if __name__ == "__main__":
    print(processor())
    sv.show_config()
    sys.stdout.flush()
    for name in STUDIES if "--studies" in sys.argv else BENCHMARKS:
        subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
