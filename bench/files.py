"""`read_table` against numpy.loadtxt, on long files and on wide ones."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import simvalid as sv
from harness import check, duration, heading, row, timed

# The format of a number, and whether our copy is saved as a European spreadsheet would save it.
CASES = {
    "3 columns of 6 digits": ("%.6g", False),
    "3 columns of 17 digits": ("%.17g", False),
    "6 digits; ours has semicolons, decimal commas and Windows line endings": ("%.6g", True),
}
WIDTHS = 20_000, 200_000


def read(path: Path) -> np.ndarray:
    return np.asarray(sv.read_table(path))


def race_row(case: str, theirs: float, ours: float, path: Path) -> None:
    """The limit is to read the bytes and find the lines."""
    limit, _ = timed(lambda: path.read_bytes().count(b"\n"), 1)
    row(case, duration(theirs), duration(ours), f"{theirs / ours:.2g}×", duration(limit))


def main() -> None:
    columns = ["Case", "numpy.loadtxt", "simvalid", "Ratio", "Counting the lines"]
    heading("Reading a CSV file of a million rows", columns)
    values = np.random.default_rng(0).normal(size=(1_000_000, 3))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, (number, european) in CASES.items():
            np.savetxt(path, values, number, ",", header="a,b,c", comments="")
            theirs, expected = timed(partial(np.loadtxt, path, delimiter=",", skiprows=1))
            if european:
                text = path.read_text().replace(",", ";").replace(".", ",")
                path.write_text(text, newline="\r\n")
            ours, table = timed(partial(read, path))
            check(np.array_equal(table, expected), "the values are equal")
            race_row(name, theirs, ours, path)
        for width in WIDTHS:
            header = ",".join(f"c{i}" for i in range(width))
            np.savetxt(path, values[:width].T, "%.3g", ",", header=header, comments="")
            theirs, expected = timed(partial(np.loadtxt, path, delimiter=",", skiprows=1))
            ours, table = timed(partial(read, path))
            check(np.array_equal(table, expected), "the values are equal")
            race_row(f"Instead 3 rows of {width:,} columns", theirs, ours, path)


if __name__ == "__main__":
    main()
