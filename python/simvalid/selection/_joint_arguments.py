"""The arguments of `calibrate` and `select_simulator`, when y is a dict of outputs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import (
    aligned,
    as_choice,
    as_domain,
    as_groups,
    as_points,
    as_values,
    magnitude_and_unit,
    names_of,
)
from simvalid._support.reporting import listed, quoted
from simvalid.selection._joint import JointProblem, OutputToFit
from simvalid.uncertainty import as_sources, converted_to


def named_outputs(y: Any) -> Mapping[str, ArrayLike] | None:
    """From a dict, or a data frame of several columns; None for one output."""
    if isinstance(y, Mapping):
        return y
    names = names_of(y) or ()
    return {name: y[name] for name in names} if len(names) > 1 else None


def joint_problem(
    x: ArrayLike,
    y: Mapping[str, ArrayLike],
    method: str,
    domain: ArrayLike | None,
    uncertainty: Any,
    groups: ArrayLike | None,
) -> JointProblem:
    points = as_points(x, "x").copy()
    as_choice(method, "method", ("l2", "least_squares"))
    as_domain(domain, points)
    if not y:
        raise ValueError("y is an empty dict")
    stated = uncertainty if isinstance(uncertainty, Mapping) else dict.fromkeys(y, uncertainty)
    if unknown := [key for key in stated if key not in y]:
        only = listed(list(map(str, y)), str(unknown[0]))
        raise ValueError(f"uncertainty: there is no output {quoted(unknown[0])}, only {only}")
    labels, outputs = as_groups(groups, len(points)), []
    columns = aligned({"x": x} | {f"y[{quoted(key)}]": values for key, values in y.items()})
    for key, (name, column) in zip(y, list(columns.items())[1:], strict=True):
        numbers, unit = magnitude_and_unit(column)
        values = as_values(numbers, name, len(points)).copy()
        sources = tuple(converted_to(source, unit) for source in as_sources(stated.get(key)))
        rows = np.arange(len(points))
        outputs.append(OutputToFit(key, key, rows, values, sources, labels, unit))
    return JointProblem(points, np.ndim(x) < 2, names_of(x), outputs)
