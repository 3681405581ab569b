"""Samples given with a column for each point, as `np.cov` and `gaussian_kde` take them."""

from typing import Any

import numpy as np

from simvalid._support.inputs._columns import names_of
from simvalid._support.inputs._notes import looks_transposed
from simvalid._support.reporting import Note

_MAX_ROWS = 50  # More are likelier to be whole fields, one to a row, than so many variables.
_MIN_COLUMNS = 10  # Fewer make an ordinary point, and hardly a sample.
_MIN_COLUMNS_PER_ROW = 4  # A sample has several times as many points as variables.


def transposed_note(**samples: Any) -> Note | None:
    """For samples that are known to be valid, and that have as many columns as each other.

    Were they transposed, they would have as many rows too, and no names for their columns.
    """
    shapes = {np.shape(sample) for sample in samples.values()}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 2 or any(map(names_of, samples.values())):
        return None
    rows, columns = shape
    if rows > _MAX_ROWS or columns < max(_MIN_COLUMNS, _MIN_COLUMNS_PER_ROW * rows):
        return None
    return looks_transposed(tuple(samples), rows, columns)
