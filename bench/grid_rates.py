"""How often the bound of `grid_convergence` holds, on errors a h^p + b h^(p+1) with noise."""

import warnings
from collections.abc import Callable
from itertools import pairwise

import numpy as np

import simvalid as sv
from harness import heading, row

N_LAYOUTS = 200  # Sets of grids.
N_CURVES = 100  # On each set.
ASYMPTOTIC = 0.1  # The second term is at most this share of the first on the coarsest grid.
ORDER_EDGES = [0.5, 1, 1.5, 2, 2.5, 3, 4.5]
NOISES = [0, 0.001, 0.01]  # As shares of the first term on the finest grid.

Orders = Callable[[np.random.Generator], float]
FAMILIES: dict[str, tuple[Orders, bool]] = {  # And whether the order is stated.
    "1 or 2": (lambda rng: rng.integers(1, 3), False),
    "1 to 4": (lambda rng: rng.integers(1, 5), False),
    "1 to 4, stated": (lambda rng: rng.integers(1, 5), True),
    "Any from 0.8 to 3": (lambda rng: rng.uniform(0.8, 3), False),
}


def study(n_grids: int, family: str, noises: list[float]) -> tuple[np.ndarray, ...]:
    """For each curve: the observed order, the bound over the true error, and whether the grids
    are in the asymptotic range.
    """
    rng, (orders, is_stated), found = np.random.default_rng(n_grids), FAMILIES[family], []
    for layout in range(N_LAYOUTS):
        even = np.full(n_grids - 1, rng.choice([2**0.5, 1.5, 2]))
        h = np.cumprod([1, *(even if layout % 2 else rng.uniform(1.3, 2, n_grids - 1))])
        p, shares = (
            orders(rng),
            rng.choice([-1, 1], N_CURVES) * 10 ** rng.uniform(-2, 0.5, N_CURVES),
        )
        errors = h[:, None] ** p * (1 + shares * h[:, None] / h[-1])
        errors += rng.choice(noises, N_CURVES) * rng.normal(size=errors.shape)
        result = sv.grid_convergence(h, 1 + 1e-3 * errors, formal_order=p if is_stated else None)
        ratios = result.error_bound / np.abs(1e-3 * errors[0])
        found.append([result.order, ratios, np.abs(shares) <= ASYMPTOTIC])
    return tuple(np.concatenate(found, axis=1))


def table(title: str, families: list[str], noises: list[float]) -> None:
    ranges = [f"{low:g} to {high:g}" for low, high in pairwise(ORDER_EDGES)]
    heading(title, ["p", "Grids", "All", *ranges, "Other", "Median"])
    for family in families:
        for n_grids in range(3, 7):
            orders, ratios, asymptotic = study(n_grids, family, noises)
            bins = (np.digitize(orders, ORDER_EDGES) - 1) % (len(ORDER_EDGES) + 1)
            bins = np.minimum(bins, len(ranges))
            parts = [ratios, *(ratios[bins == k] for k in range(len(ranges) + 1))]
            held = (f"{100 * np.mean(part >= 1):.1f}" for part in parts)
            row(family, str(n_grids), *held, f"{np.median(ratios[asymptotic > 0]):.2f}")


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    table("The bound holds, in %, by observed order", list(FAMILIES), NOISES)
    for noise in 0.01, 0.03, 0.1:
        table(f"With noise of {noise:.0%} throughout", ["1 or 2"], [noise])


if __name__ == "__main__":
    main()
