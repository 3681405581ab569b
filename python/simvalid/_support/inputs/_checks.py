"""Checks on what users pass. Whatever they return is finite, contiguous and safe for the core."""

from collections.abc import Collection, Sequence, Sized
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Seed: TypeAlias = int | Sequence[int] | np.random.SeedSequence | np.random.Generator | None


def as_real(values: Any, name: str) -> Floats:
    """Convert to C-ordered float64, which may share memory with `values`. NaN passes."""
    if type(values) is np.ndarray and values.dtype == np.float64 and values.flags.carray:
        return values
    require_unmasked(values, name)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array, but its rows differ") from error
    if array.dtype == object:
        array = _from_objects(array, name)
    if array.dtype.kind not in "biuf":
        kind = "text" if array.dtype.kind in "SUT" else f"dtype {array.dtype}"
        raise TypeError(f"{name} must hold real numbers; got {kind}")
    return np.require(array, np.float64, ["C", "A"])


def as_missing(values: Any, name: str) -> Floats:
    """As `as_real`, for where a value may be missing: masked entries and pandas' NA become NaN."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    elif hasattr(values, "iloc") and getattr(getattr(values, "dtype", 0), "kind", "") in set("iuf"):
        values = values.astype(float)
    elif isinstance(values, list | tuple) and any(value is None for value in values):
        values = [np.nan if value is None else value for value in values]
    return as_real(values, name)


def require_unmasked(values: Any, name: str) -> None:
    """NumPy's conversions drop a mask, also from the rows of a list, and expose what it hid."""
    masked: Any = False
    if isinstance(values, np.ma.MaskedArray):
        masked = np.ma.getmask(values)
    row_types = set(map(type, values)) if isinstance(values, list | tuple) else set()
    if any(issubclass(kind, np.ma.MaskedArray) for kind in row_types):
        masked = [np.ma.is_masked(row) for row in values]
    if np.any(masked):
        raise ValueError(f"{name} has a masked entry in row {first_row(masked)}")


def _from_objects(array: NDArray[Any], name: str) -> Floats:
    for position, entry in np.ndenumerate(array):
        if isinstance(entry, complex | str | bytes) or not hasattr(entry, "__float__"):
            where = f" in row {position[0]}" if position else ""
            raise TypeError(f"{name} must hold real numbers; got {type(entry).__name__}{where}")
    return array.astype(np.float64)


def first_row(flags: Mask) -> int:
    """The first index along axis 0 at which any flag is set."""
    return int(np.nonzero(np.atleast_1d(flags))[0][0])


def extremes(points: Floats) -> Floats:
    """Two rows: the least and the greatest in each column."""
    # NumPy reduces many short rows tens of times slower than a few long ones.
    columns = np.asfortranarray(points)
    return np.array([columns.min(axis=0), columns.max(axis=0)])


def as_finite(values: Any, name: str) -> Floats:
    """A non-empty array of any shape."""
    array = as_real(values, name)
    if array.size == 0:
        raise ValueError(f"{name} is empty: its shape is {array.shape}")
    bad = ~np.isfinite(array)
    if bad.any():
        what = "NaN" if np.isnan(array[bad][0]) else "an infinite value"
        raise ValueError(f"{name} has {what} in row {first_row(bad)}")
    return array


def as_points(values: Any, name: str, dims: int | None = None) -> Floats:
    """An (n, d) array from one shaped (n,) or (n, d)."""
    array = as_finite(values, name)
    if array.ndim > 2:
        raise ValueError(f"{name} must have shape (n,) or (n, d); got {array.shape}")
    points = array if array.ndim == 2 else array.reshape(-1, 1)
    if dims is not None and points.shape[1] != dims:
        raise ValueError(f"{name} must have shape (n, {dims}); got {array.shape}")
    return points


def as_values(values: Any, name: str, n: int | None = None, *, broadcast: bool = False) -> Floats:
    """An (n,) array from one shaped (n,) or (n, 1), or from one number if `broadcast`."""
    array = as_finite(values, name)
    if broadcast and n is not None and array.ndim == 0:
        return np.full(n, array)
    if array.size != len(np.atleast_1d(array)) or array.ndim > 2 or n not in (None, array.size):
        expected = "(n,)" if n is None else f"({n},), one value for each point"
        raise ValueError(f"{name} must have shape {expected}; got {array.shape}")
    return array.reshape(-1)


def as_line(values: Any, name: str, at_least: int) -> Floats:
    """The values of a single input, of which there must be some number."""
    inputs = as_values(values, name)
    if len(inputs) < at_least:
        raise ValueError(f"{name} needs at least {at_least} points; got {len(inputs)}")
    return inputs


def as_entries(series: Any, name: str, entry: str, per: str, count: int | None = None) -> list[Any]:
    """The rows of a table or the items of a sequence, of which none may be a bare number."""
    rows = series.to_numpy() if hasattr(series, "to_numpy") else series
    expected = f"{name} must hold {entry} for each {per}"
    if not (isinstance(rows, Sized) and np.iterable(rows)):
        raise TypeError(f"{expected}; got {type(series).__name__}")
    if not (entries := list(rows)):
        raise ValueError(f"{name} is empty: its shape is (0,)")
    if scalars := [item for item in entries if np.isscalar(item)]:
        raise ValueError(f"{expected}; got a single {type(scalars[0]).__name__}")
    if count not in (None, len(entries)):
        raise ValueError(f"{name} has {len(entries)} entries for {count} {per}s")
    return entries


def as_groups(groups: Any, n: int) -> Indices | None:
    """Numbers the labels from 0."""
    if groups is None:
        return None
    labels = np.asarray(groups)
    if labels.shape not in ((n,), (n, 1)):
        raise ValueError(f"groups must have shape ({n},), a label for each row; got {labels.shape}")
    labels = labels.reshape(-1)
    if labels.dtype == object:
        labels = labels.astype(str)
        missing = np.isin(labels, ["None", "nan", "<NA>", "NaT"])
    else:
        missing = labels != labels
    if (missing := missing | np.ravel(np.ma.getmask(groups))).any():
        raise ValueError(f"groups has no label in row {first_row(missing)}")
    return np.unique(labels, return_inverse=True)[1]


def as_number(value: Any, name: str, *, at_least: float = -np.inf, finite: bool = True) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number; got {type(value).__name__}")
    number = float(value)
    if np.isnan(number) or (finite and np.isinf(number)):
        raise ValueError(f"{name} must be a finite number; got {number}")
    if number < at_least:
        raise ValueError(f"{name} must be at least {at_least:g}; got {number:g}")
    return number


def as_probability(value: Any, name: str) -> float:
    number = as_number(value, name)
    if not 0 < number < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1; got {number:g}")
    return number


def as_count(value: Any, name: str, *, at_least: int = 1, at_most: int = 2**62) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer; got {type(value).__name__}")
    if int(value) < at_least:
        raise ValueError(f"{name} must be at least {at_least}; got {value}")
    if int(value) > at_most:
        raise ValueError(f"{name} must be at most {at_most:,}; got {value}")
    return int(value)


def as_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}")
    return bool(value)


def as_choice(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")
    return value


def as_generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be None, a non-negative integer or a NumPy Generator; got {rng!r}"
        ) from error
