"""`read_table` against numpy.loadtxt, on long files and on wide ones."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import simvalid as sv
from harness import check, race_heading, race_row, timed

# The format of a number, and whether our copy is saved as a European spreadsheet would save it.
CASES = {
    "3 columns of 6 digits": ("%.6g", False),
    "3 columns of 17 digits": ("%.17g", False),
    "6 digits; ours has semicolons, decimal commas and Windows line endings": ("%.6g", True),
}
WIDTHS = 20_000, 200_000


def read(path: Path) -> np.ndarray:
    return np.asarray(sv.read_table(path))


def main() -> None:
    race_heading("Reading a CSV file of a million rows", "numpy.loadtxt")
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
            race_row(name, theirs, ours)
        for width in WIDTHS:
            header = ",".join(f"c{i}" for i in range(width))
            np.savetxt(path, values[:width].T, "%.3g", ",", header=header, comments="")
            theirs, expected = timed(partial(np.loadtxt, path, delimiter=",", skiprows=1))
            ours, table = timed(partial(read, path))
            check(np.array_equal(table, expected), "the values are equal")
            race_row(f"Instead 3 rows of {width:,} columns", theirs, ours)


if __name__ == "__main__":
    main()
