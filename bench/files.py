"""The command line's file reader against numpy.loadtxt."""

import tempfile
from pathlib import Path

import numpy as np

from harness import check, race_heading, race_row, timed
from simvalid.cli._table import Table


def main() -> None:
    race_heading("Reading a CSV file of a million rows", "numpy.loadtxt")
    values = np.random.default_rng(0).normal(size=(1_000_000, 3))
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "table.csv"))
        for digits in (6, 17):
            np.savetxt(path, values, f"%.{digits}g", ",", header="a,b,c", comments="")
            theirs, expected = timed(lambda: np.loadtxt(path, delimiter=",", skiprows=1))
            ours, table = timed(lambda: Table.read(path).values([0, 1, 2]))
            check(np.array_equal(table, expected), "the values are equal")
            race_row(f"3 columns of {digits} digits", theirs, ours)


if __name__ == "__main__":
    main()
