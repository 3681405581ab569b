"""What this library's own fitted models tell a test that is given one as its `model`.

The packages that fit models subclass these, and those that test models call the functions.
"""

import numpy as np

from simvalid._support.inputs import Floats, Names, column_order


class FittedModel:
    """Its `predict` takes points shaped (n,) or (n, d), and matches a frame's columns by name."""

    _names: Names = None  # Of the columns that it was fitted to.
    _input_unit: str = ""  # If those were a Pint quantity.


class CalibratedModel(FittedModel):
    """Its parameters were fitted to the measurements `_y` at the points `_x`."""

    _x: Floats
    _y: Floats
    _tangents: Floats  # Columns that span the changes that they can make in the fitted values.


def training_names(model: FittedModel) -> Names:
    return model._names


def tangents_if_fitted_to(model: object, points: Floats, names: Names, y: Floats) -> Floats | None:
    """The model's tangents, if it has any and was calibrated on these very measurements."""
    if not isinstance(model, CalibratedModel) or model._tangents.size == 0:
        return None
    if names and set(names) == set(model._names or ()):
        points = points[:, column_order(names, model._names, "x", "")]
    is_same = np.array_equal(model._x, points) and np.array_equal(model._y, y)
    return model._tangents if is_same else None
