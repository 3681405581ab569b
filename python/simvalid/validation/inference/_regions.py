"""The failing places, gathered into stretches of a line or regions of a field."""

import numpy as np
from scipy import ndimage

from simvalid._support.inputs import Box, Floats, Indices, Mask, cells_of
from simvalid.uncertainty import root_mean_square
from simvalid.validation.inference._findings import FailingPart
from simvalid.validation.inference._sample import in_unit_box

_CELLS = 32  # Along an input. A gap narrower than one does not part two regions.
_MOST_CELLS = 4096  # In all.
_PLACES_IN_A_CELL = 3  # Along each input, so that neighbouring places have neighbouring cells.
_FAILING_IN_A_CELL = 0.25  # Share of its places. An oscillating error passes through 0 in between.
_THROUGHOUT = 0.85  # Share of the places that lie in such cells.


def failing_parts(x: Floats, differences: Floats, failing: Mask) -> tuple[FailingPart, ...]:
    """Along one input in their order; with more, the largest in size times error first."""
    if not failing.any():
        return ()
    unit = in_unit_box(x)
    groups = (
        _stretches(unit[:, 0], failing)
        if unit.shape[1] == 1
        else _regions(unit, differences, failing)
    )
    parts = [_part(x[rows], differences[rows]) for rows in groups]
    return tuple(parts if unit.shape[1] == 1 else sorted(parts, key=lambda p: -p.rms * p.n))


def is_throughout(x: Floats, failing: Mask) -> bool:
    unit = in_unit_box(x)
    cells = cells_of(unit, max(round(_CELLS ** (1 / unit.shape[1])), 1))
    shares = np.bincount(cells, failing)[cells] / np.bincount(cells)[cells]
    return len(unit) > 1 and bool(np.mean(shares >= _FAILING_IN_A_CELL) >= _THROUGHOUT)


def _stretches(line: Floats, failing: Mask) -> list[Indices]:
    order = np.argsort(line, kind="stable")
    places = np.flatnonzero(failing[order])
    is_parted = (np.diff(places) > 1) & (np.diff(line[order[places]]) > 1 / _CELLS)
    return np.split(order[places], 1 + np.flatnonzero(is_parted))


def _regions(unit: Floats, differences: Floats, failing: Mask) -> list[Indices]:
    """Cells that hold a failing place are one region if they touch, and err the same way."""
    n, dims = unit.shape
    side = int(
        np.clip(min(n ** (1 / dims) / _PLACES_IN_A_CELL, _MOST_CELLS ** (1 / dims)), 2, _CELLS)
    )
    rows = np.flatnonzero(failing)
    cells = cells_of(unit[rows], side)
    votes = np.bincount(cells, np.sign(differences[rows]), side**dims).reshape((side,) * dims)
    is_held = np.bincount(cells, minlength=side**dims).reshape(votes.shape) > 0
    touching = ndimage.generate_binary_structure(dims, 2)
    above, below = (ndimage.label(is_held & own, touching)[0] for own in (votes >= 0, votes < 0))
    numbers = (above - below).ravel()[cells]
    order = np.argsort(numbers, kind="stable")
    return np.split(rows[order], 1 + np.flatnonzero(np.diff(numbers[order])))


def _part(x: Floats, differences: Floats) -> FailingPart:
    rms = root_mean_square(differences)
    centre = np.average(x, axis=0, weights=(differences / rms) ** 2 if rms else None)
    return FailingPart(Box.around(x), centre, len(x), float(differences.mean()), rms)
