"""Data frames of any library, through Narwhals, which is loaded only when one comes."""

import sys
from typing import Any

import numpy as np


def as_frame(table: Any) -> Any:
    """A Narwhals frame, or None. pandas' own columns are used as they are, with their index."""
    if (
        isinstance(table, np.ndarray)
        or hasattr(table, "iloc")
        or not hasattr(type(table), "columns")
    ):
        return None
    import narwhals as nw

    frame = nw.from_native(table, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        return frame.collect()
    return frame if isinstance(frame, nw.DataFrame) else None


def column_names(table: Any) -> tuple[Any, ...]:
    frame = as_frame(table)
    return tuple(getattr(table if frame is None else frame, "columns", ()))


def frame_column(frame: Any, name: str) -> Any:
    """An array, with NaN for a missing number. Times with a zone stay in their own type."""
    import narwhals as nw

    series = frame.get_column(name)
    if getattr(series.dtype, "time_zone", None):
        return series.to_native()
    if series.dtype.is_numeric() and (series.null_count() or series.dtype == nw.Decimal):
        series = series.cast(nw.Float64)
    return series.to_numpy()


def has_zone(values: Any) -> bool:
    """Whether a series of pandas, Polars or Arrow holds times with a zone."""
    kind = getattr(values, "dtype", None) or getattr(values, "type", None)
    return bool(getattr(kind, "tz", None) or getattr(kind, "time_zone", None))


def is_dataset(table: Any) -> bool:
    return "xarray" in sys.modules and isinstance(table, sys.modules["xarray"].Dataset)
