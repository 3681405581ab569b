"""Parquet and NetCDF, which the extra `formats` reads."""

import importlib.util
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from simvalid._support.inputs import as_frame, frame_column, has_zone
from simvalid._support.reporting import quoted
from simvalid._support.runtime import TooLargeError, require_memory
from simvalid.tables._datasets import coordinates_along, flattened, unit_of, variables_by_dimensions
from simvalid.tables._names import UTC

_BYTES_PER_CELL = 24  # The library's copy and two of ours.
_CLASSIC = rb"CDF[\x01\x02]"
_HDF5 = rb"\x89HDF"

StoredColumns: TypeAlias = dict[str, tuple[NDArray[Any], str]]  # By name, values and unit.
Zones: TypeAlias = dict[str, Callable[[], StoredColumns]]  # By title. Only the chosen one is read.


def binary_zones(path: str) -> Zones | None:
    """None for a file of any other kind."""
    if not Path(path).is_file():  # A pipe can be read only once.
        return None
    with open(path, "rb") as file:
        start = file.read(5)
    if re.match(rb"PAR1\x15", start):
        _require(path, "a Parquet file", "pyarrow")
        return {"": partial(_parquet_columns, path)}
    if not re.match(_CLASSIC + b"|" + _HDF5, start):
        return None
    engine = "scipy" if re.match(_CLASSIC, start) else "h5netcdf"
    _require(path, "a NetCDF file", "xarray", engine)
    with _netcdf(path, engine) as dataset:
        groups = variables_by_dimensions(dataset)
    if not groups:
        raise ValueError(f"{path}: this seems to be NetCDF or HDF5, but has no arrays at its top")
    return {", ".join(dims): partial(_netcdf_columns, path, engine, dims) for dims in groups}


def _require(path: str, kind: str, *modules: str) -> None:
    if not all(map(importlib.util.find_spec, modules)):
        raise ImportError(f"{path} is {kind}, which needs: pip install 'simvalid[formats]'")


@contextmanager
def _refusing_damage(path: str, kind: str) -> Iterator[None]:
    try:
        yield
    except TooLargeError:
        raise
    except Exception as error:  # The readers raise errors of many types.
        raise ValueError(
            f"{path}: this seems to be {kind}, but cannot be read as one: {quoted(str(error), 200)}"
        ) from error


def _parquet_columns(path: str) -> StoredColumns:
    """An index that pandas stored comes first, as it would in text."""
    from pyarrow import parquet, types

    with _refusing_damage(path, "a Parquet file"), parquet.ParquetFile(path) as file:
        cells = file.metadata.num_rows * file.metadata.num_columns
        require_memory(_BYTES_PER_CELL * cells, f"reading {path}")
        table = file.read()
        frame, index = (
            as_frame(table),
            (table.schema.pandas_metadata or {}).get("index_columns", []),
        )
        columns = {}
        for field in sorted(table.schema, key=lambda field: field.name not in index):
            values = frame_column(frame, field.name)
            if field.name.startswith("__index_level_") and types.is_integer(field.type):
                continue  # Row numbers.
            unit = (field.metadata or {}).get(b"units", b"").decode()
            columns[field.name] = np.asarray(values), UTC if has_zone(values) else unit
        return columns


@contextmanager
def _netcdf(path: str, engine: str) -> Iterator[Any]:
    import xarray

    options: dict[str, Any] = {"phony_dims": "sort"} if engine == "h5netcdf" else {}
    with (
        _refusing_damage(path, "a NetCDF file" + " or another HDF5 file" * bool(options)),
        xarray.open_dataset(path, engine=engine, decode_timedelta=False, **options) as dataset,
    ):
        yield dataset


def _netcdf_columns(path: str, engine: str, dims: tuple[Any, ...]) -> StoredColumns:
    with _netcdf(path, engine) as dataset:
        names = [*coordinates_along(dataset, dims), *variables_by_dimensions(dataset)[dims]]
        require_memory(_BYTES_PER_CELL * len(names) * dataset[names[-1]].size, f"reading {path}")
        return {str(n): (flattened(dataset, n, dims), unit_of(dataset[n])) for n in names}
