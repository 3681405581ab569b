"""Order 1 transport between images in the city-block norm, against pylmcf on their neighbours."""

from functools import partial

import numpy as np
import pylmcf

import simvalid as sv
from harness import check, race_heading, race_row, timed

SIDE = 256
TOTAL = 10**9  # Each image's mass. pylmcf takes whole numbers.
PIXELS = np.indices((SIDE, SIDE)).reshape(2, -1).T


def image(kind: str, rng: np.random.Generator) -> np.ndarray:
    values = rng.random(SIDE**2)
    if kind == "smooth":
        squares = np.sum((PIXELS / SIDE - rng.random((4, 1, 2))) ** 2, axis=2)
        values = 0.01 + np.exp(-squares / (2 * rng.uniform(0.05, 0.2, (4, 1)) ** 2)).sum(axis=0)
    return np.diff(np.rint(TOTAL * np.r_[0, values.cumsum()] / values.sum())).astype(np.int64)


def by_pylmcf(a: np.ndarray, b: np.ndarray) -> float:
    """It gives the cost alone, and no plan between the pixels."""
    nodes = np.arange(SIDE**2).reshape(SIDE, SIDE)
    first = np.r_[nodes[:-1].ravel(), nodes[:, :-1].ravel()]
    second = np.r_[nodes[1:].ravel(), nodes[:, 1:].ravel()]
    starts, ends = np.r_[first, second], np.r_[second, first]
    order = np.lexsort([ends, starts])
    graph = pylmcf.Graph(SIDE**2, starts[order].astype(np.int32), ends[order].astype(np.int32))
    graph.set_node_supply(a - b)
    graph.set_edge_costs(np.ones(len(order), np.int64))
    graph.set_edge_capacities(np.full(len(order), TOTAL))
    graph.solve()
    return graph.total_cost() / TOTAL


def main() -> None:
    race_heading(f"Between images of {SIDE} × {SIDE}", "pylmcf")
    rng = np.random.default_rng(0)
    for kind in "smooth", "noise":
        a, b = image(kind, rng), image(kind, rng)
        theirs, cost = timed(partial(by_pylmcf, a, b), 1)
        ours, result = timed(partial(sv.wasserstein, PIXELS, PIXELS, a, b, order=1, norm=1), 1)
        check(np.isclose(result.distance, cost, rtol=1e-9, atol=0), "the distances agree to 1e-9")
        race_row(kind.capitalize(), theirs, ours)


if __name__ == "__main__":
    main()
