"""Both errors of a field's verdict, on a plate with a hole: Kirsch's solution on a mesh."""

import argparse
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import ndimage

import simvalid as sv
from field_cases import HOLE, grid, kirsch, mesh_of, plate_nodes
from harness import heading
from studies import Rng, outcomes, rates_row

SIDE = 70
PIXELS = 1.96 * grid(SIDE, 2) - 0.98
ON_PLATE = np.hypot(*PIXELS.T) > HOLE
READINGS = PIXELS[ON_PLATE]
FAULT_WIDTH = 0.12  # The sd of a bump. The plate is 2 wide.

# The mesh's rings, the noise's sd in each displacement, whether the specimen moves, and whether
# the simulation is only the table of its nodes.
CASES = {
    "A fine mesh": (40, (0.01, 0.01), False, False),
    "A mesh whose error is like the noise": (10, (0.002, 0.002), False, False),
    "Only the nodes of that mesh": (10, (0.002, 0.002), False, True),
    "A fine mesh, and a rigid motion": (40, (0.01, 0.01), True, False),
    "The same, with five times the noise in ux": (40, (0.05, 0.01), True, False),
}


@cache
def simulation(rings: int, as_table: bool) -> Any:
    nodes, shape = plate_nodes(rings)
    arrays = dict(zip(("ux", "uy"), kirsch(nodes).T, strict=True))
    if as_table:
        return {"x": nodes[:, 0], "y": nodes[:, 1]} | arrays
    return sv.read_mesh(mesh_of(nodes, shape, arrays, simplices=True))


def noise(rng: Rng) -> np.ndarray:
    """Of variance 1, and shared by subsets of five pixels, as in image correlation."""
    return (
        5 * ndimage.uniform_filter(rng.normal(size=(SIDE, SIDE)), 5, mode="wrap").ravel()[ON_PLATE]
    )


def study(name: str, fault: np.ndarray, rng: Rng) -> Any:
    rings, sds, moves, as_table = CASES[name]
    u = kirsch(READINGS) + sds * (np.c_[noise(rng), noise(rng)] + np.outer(fault, [0, 1]))
    if moves:
        u += rng.normal(0, 0.1, 2) + rng.normal(0, 0.01) * READINGS[:, ::-1] * (-1, 1)
    measured = dict(zip(("x", "y", "ux", "uy"), np.c_[READINGS, u].T, strict=True))
    options = {"rigid_body": ["ux", "uy"] if moves else None, "rng": rng}
    return sv.validate(measured, {"m": simulation(rings, as_table)}, ["x", "y"], **options)


def right(name: str, rng: Rng) -> list[bool]:
    result = study(name, np.zeros(len(READINGS)), rng)
    return [any(cell.verdict == "rejected" for cell in result.cells.values()), result.passed]


def wrong(name: str, height: float, rng: Rng) -> list[bool]:
    """A bump in uy, so many noise sds high, at a random place."""
    centre = READINGS[rng.choice(np.flatnonzero(np.abs(READINGS).max(axis=1) < 0.9))]
    bump = height * np.exp(-np.sum((READINGS - centre) ** 2, axis=1) / (2 * FAULT_WIDTH**2))
    cell = study(name, bump, rng).cells["m", "uy"]
    boxes = (np.transpose(bounds) for bounds in cell.failures)
    holding = [
        np.prod(high - low)
        for low, high in boxes
        if (low <= centre).all() and (centre <= high).all()
    ]
    return [cell.passed, cell.verdict == "rejected", bool(holding) and min(holding) < 1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=500, help="data sets for a false-alarm rate")
    count, heights = parser.parse_args().count, (5, 8)
    columns = [f"{what}, {h} sd" for h in heights for what in ("Passed", "Rejected", "Located")]
    heading(
        f"{count} right models and {count // 5} with each fault",
        ["Case", "Right one rejected", "Passed", *columns],
    )
    for name in CASES:
        rates = [outcomes(name, partial(right, name), count)]
        rates += [outcomes(f"{name} {h}", partial(wrong, name, h), count // 5) for h in heights]
        rates_row(name, np.concatenate([each.mean(axis=0) for each in rates]))


if __name__ == "__main__":
    main()
