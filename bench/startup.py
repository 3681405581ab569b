"""The time to start Python and import simvalid, beside that for NumPy."""

import subprocess
import sys
from functools import partial

from harness import duration, heading, row, timed

CASES = {
    "`import numpy`": ["-c", "import numpy"],
    "`import simvalid`": ["-c", "import simvalid"],
    "`simvalid --help`": ["-m", "simvalid", "--help"],
    "`from simvalid import fmmt`": ["-c", "from simvalid import fmmt"],
}


def main() -> None:
    run = partial(subprocess.run, check=True, capture_output=True)
    times = {name: timed(partial(run, [sys.executable, *a]))[0] for name, a in CASES.items()}
    heading("Start-up, in a new process", ["Command", "Time", "Against NumPy"])
    for name, seconds in times.items():
        row(name, duration(seconds), f"{seconds / times['`import numpy`']:.2f}×")


if __name__ == "__main__":
    main()
