"""Measurements less the model, in whichever form the model comes."""

from copy import copy
from functools import partial
from typing import Any

import numpy as np

from simvalid._support.estimator import is_classifier, probability_of_one
from simvalid._support.inputs import (
    Floats,
    Names,
    as_matched,
    as_values,
    column_order,
    first_row,
    names_of,
)


def predictions_of(model: Any, x: Any, points: Floats, timed: bool = False) -> Floats:
    """The model at `points`, which is the user's `x` as an (n, d) array.

    If that holds times, the model is given `x` itself, as it cannot know our seconds.
    """
    return as_values(*output_of(model, x, points, timed), len(points), broadcast=True)


def output_of(model: Any, x: Any, points: Floats, timed: bool) -> tuple[Any, str]:
    """The same before it is checked, and what to call it."""
    function = getattr(model, "predict", model)
    if not callable(function):
        if not (np.isscalar(model) or hasattr(model, "__len__") or hasattr(model, "__array__")):
            raise TypeError(
                "model must be a function, predictions at x, or an object with predict, such as "
                f"the result of calibrate; got {type(model).__name__}"
            )
        return model, "model"

    if is_classifier(model):
        function = partial(probability_of_one, model)
    names, fitted_to = names_of(x), getattr(model, "feature_names_in_", None)
    argument: Any
    if timed:
        argument = copy(x)
    elif names is not None and fitted_to is not None:  # scikit-learn wants its frame, in order.
        order = column_order(names, tuple(fitted_to), "x", "the model's training data")
        argument = x[np.array(names, object)[order].tolist()]
    elif names is not None and (own := getattr(model, "_names", None)) is not None:
        argument = as_matched(x, "x", None, own, "the model's training data").copy()
    elif np.ndim(x) < 2 and not hasattr(model, "n_features_in_"):
        argument = points[:, 0].copy()
    else:
        argument = points.copy()
    try:
        output = function(argument)
    except Exception as error:
        raise ValueError(
            f"model raised {type(error).__name__} when given all the points at once, as an array "
            f"of shape {np.shape(argument)}: {error}"
        ) from error
    return output, "the model's output"


def residuals_of(y: Floats, predictions: Floats) -> Floats:
    """y - predictions, with 0 where they differ only by rounding, whose sign is not random."""
    with np.errstate(over="ignore"):
        residuals = y - predictions
    if not np.isfinite(residuals).all():
        raise ValueError(f"y less the model overflows in row {first_row(np.isinf(residuals))}")
    residuals[np.abs(residuals) <= 4 * np.finfo(float).eps * np.abs(y)] = 0
    return residuals


def fitted_directions(model: Any, points: Floats, names: Names, y: Floats) -> Floats | None:
    """Orthonormal columns along which a calibration could follow these very data, if any."""
    tangents = getattr(model, "_tangents", None)
    if tangents is None or tangents.size == 0:
        return None
    if names and set(names) == set(model._names or ()):
        points = points[:, column_order(names, model._names, "x", "")]
    same_data = np.array_equal(model._x, points) and np.array_equal(model._y, y)
    return np.linalg.qr(tangents)[0] if same_data else None


def rice_variance(x: Floats, y: Floats) -> float:
    """The noise variance, as half the mean square difference of neighbours along x.

    Where inputs are tied, this is the mean over every order of the ties.
    """
    _, group, counts = np.unique(x, return_inverse=True, return_counts=True)
    means = np.bincount(group, y) / counts
    scatter = np.bincount(group, (y - means[group]) ** 2)
    spreads = scatter / counts
    between = np.diff(means) ** 2 + spreads[:-1] + spreads[1:]
    return float((2 * scatter.sum() + between.sum()) / (2 * (len(y) - 1)))
