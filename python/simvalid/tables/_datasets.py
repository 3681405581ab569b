"""An xarray Dataset as a table, with a row for each combination of its coordinates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simvalid._support.inputs import magnitude_and_unit


def variables_by_dimensions(dataset: Any) -> dict[tuple[Any, ...], list[Any]]:
    """The names of the data, without constants and the bounds of cells."""
    variables = dataset.variables.values()
    bounds = {(each.attrs | each.encoding).get("bounds") for each in variables}
    groups: dict[frozenset[Any], list[Any]] = {}
    for name, variable in dataset.data_vars.items():
        if variable.dims and name not in bounds:
            groups.setdefault(frozenset(variable.dims), []).append(name)
    return {dataset[names[0]].dims: names for names in groups.values()}


def coordinates_along(dataset: Any, dims: Sequence[Any]) -> list[Any]:
    others = [n for n, c in dataset.coords.items() if c.dims and set(c.dims) <= set(dims)]
    return list(dict.fromkeys([*(dim for dim in dims if dim in dataset.coords), *others]))


def unit_of(variable: Any) -> str:
    return magnitude_and_unit(variable)[1] or str(variable.attrs.get("units", ""))


def flattened(dataset: Any, name: Any, dims: Sequence[Any]) -> NDArray[Any]:
    """Repeated along those of `dims` that it lacks. The last of them changes fastest."""
    variable = dataset[name].variable
    plain = variable.copy(data=np.asarray(magnitude_and_unit(variable.data)[0]))
    return np.ravel(plain.set_dims({dim: dataset.sizes[dim] for dim in dims}).values)
