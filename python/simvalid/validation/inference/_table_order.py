"""Findings back in the order of the measured table's rows, which pairing has sorted."""

from dataclasses import replace

import numpy as np

from simvalid._support.runtime import shared
from simvalid.validation.inference._findings import CellFindings
from simvalid.validation.inference._known_errors import Curve
from simvalid.validation.pairing import Pairs


def in_table_order(found: CellFindings, pairs: Pairs) -> CellFindings:
    """The curve of several runs stays sorted, as it belongs to no one table."""
    if pairs.places is None:
        return found
    back = shared(np.argsort, pairs.places[pairs.reached])
    if (adequacy := found.adequacy) is not None and np.ndim(adequacy.tolerance):
        limits = np.asarray(adequacy.tolerance)[back]
        found = replace(found, adequacy=replace(adequacy, tolerance=limits))
    if found.differences is None or (curve := found.curve) is None or found.differences.n_runs > 1:
        return found
    if found.ensemble and (pooled := found.ensemble.u_pooling):
        ensemble = found.ensemble._replace(u_pooling=replace(pooled, u=pooled.u[back]))
        found = replace(found, ensemble=ensemble)
    failure, grids = found.failure, found.grids
    return replace(
        found,
        curve=Curve._make(
            None if column is None else column.take(back, axis=0) for column in curve
        ),
        failure=failure and failure._replace(failing=failure.failing[back]),
        grids=grids and grids._replace(curves=grids.curves[:, back]),
    )
