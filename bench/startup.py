"""The time to start Python and import simvalid, beside that for NumPy; and to install it."""

import argparse
import re
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from harness import check, duration, heading, row, timed

ROOT = Path(__file__).parents[1]

CASES = {
    "`import numpy`": ["-c", "import numpy"],
    "`import simvalid`": ["-c", "import simvalid"],
    "`simvalid --help`": ["-m", "simvalid", "--help"],
    "`from simvalid import fmmt`": ["-c", "from simvalid import fmmt"],
}

run = partial(subprocess.run, check=True, capture_output=True)


def first_command() -> float:
    """The README's, in a fresh clone of the last commit."""
    command = re.findall("^python3 -m venv .*", (ROOT / "README.md").read_text("utf-8"), re.M)[0]
    with tempfile.TemporaryDirectory() as clone:
        run(["git", "clone", ROOT, clone])
        seconds, ended = timed(partial(run, command, shell=True, cwd=clone), 0)
    check(b"REJECTED" in ended.stdout, "the demo rejects its model")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--install", action="store_true", help="also time the first installation")
    options = parser.parse_args()
    times = {name: timed(partial(run, [sys.executable, *a]))[0] for name, a in CASES.items()}
    heading("Start-up, in a new process", ["Command", "Time", "Against NumPy"])
    for name, seconds in times.items():
        row(name, duration(seconds), f"{seconds / times['`import numpy`']:.2f}×")
    if options.install:
        print(f"\nThe README's first command takes {duration(first_command())}.")


if __name__ == "__main__":
    main()
