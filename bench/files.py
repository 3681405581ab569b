"""The command line's file reader against numpy.loadtxt."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from harness import check, race_heading, race_row, timed
from simvalid.tables._table import Table

# The format of a number, and whether our copy is saved as a European spreadsheet would save it.
CASES = {
    "3 columns of 6 digits": ("%.6g", False),
    "3 columns of 17 digits": ("%.17g", False),
    "6 digits; ours has semicolons, decimal commas and Windows line endings": ("%.6g", True),
}


def read(path: Path) -> np.ndarray:
    return Table.read(str(path)).body.values([0, 1, 2])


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


if __name__ == "__main__":
    main()
