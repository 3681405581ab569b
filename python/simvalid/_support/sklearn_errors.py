"""Errors that scikit-learn recognises, by their class or by a phrase, without importing it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


class NotFittedError(ValueError, AttributeError):
    """Has the bases of scikit-learn's, for a program that has not imported that."""


class InputError(TypeError, ValueError):
    """Is both, since scikit-learn expects a ValueError in places where we promise a TypeError."""


def not_fitted(estimator: object) -> Exception:
    kind = getattr(sys.modules.get("sklearn.exceptions"), "NotFittedError", NotFittedError)
    return kind(f"this {type(estimator).__name__} is not fitted: call fit(x, y) first")


@contextmanager
def explaining_fit(x: object, y: object) -> Iterator[None]:
    """A refusal of the training data gains scikit-learn's phrase for the fault, if it has one."""
    try:
        yield
    except (TypeError, ValueError) as error:
        missing = "A fit requires y to be passed, but the target y is None" if y is None else None
        if phrase := missing or _fault_of(x):
            raise InputError(f"{error}. {phrase}") from None
        raise


@contextmanager
def explaining_prediction(x: object, estimator: object, n_features: int) -> Iterator[None]:
    """The same for the points of a prediction."""
    try:
        yield
    except (TypeError, ValueError) as error:
        if phrase := _fault_of(x) or _mismatch_of(x, type(estimator).__name__, n_features):
            raise InputError(f"{error}. {phrase}") from None
        raise


def _fault_of(x: object) -> str | None:
    if hasattr(type(x), "toarray"):
        return "Sparse data are not supported: pass x.toarray()"
    if (array := _as_array(x)).dtype.kind == "c":
        return "Complex data not supported"
    if array.shape[1:] == (0,):
        return f"It has 0 feature(s) (shape={array.shape}) while a minimum of 1 is required."
    return None


def _mismatch_of(x: object, name: str, n_features: int) -> str | None:
    shape = _as_array(x).shape
    if shape == (n_features,) and n_features > 1:
        return "Reshape your data with x.reshape(1, -1) if it is a single point"
    if len(shape) == 2 and shape[1] != n_features:
        return f"X has {shape[1]} features, but {name} is expecting {n_features} features as input"
    return None


def _as_array(x: object) -> np.ndarray:
    try:
        return np.asarray(x)
    except (TypeError, ValueError):  # Such as ragged rows, for which there is no phrase.
        return np.empty(0)
