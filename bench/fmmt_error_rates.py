"""False-alarm rates and power of `fmmt` at the 5% level: python bench/fmmt_error_rates.py [N]."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

import simvalid as sv
from harness import heading
from studies import TAU, bell_shaped, rates_row, rejection_rates, surface

Function = Callable[[np.ndarray], np.ndarray | float]


@dataclass(frozen=True)
class Case:
    fault: Function = lambda x: 0.0
    model: Function = np.exp
    noise: Function = lambda x: 0.1
    n: int = 50
    dims: int = 1
    top: float = 1.0
    bell_shaped_inputs: bool = False
    thirds: bool = False
    method: str = "exact"


def table_1(fault: Function) -> Case:
    return Case(fault, noise=lambda x: 0.5, n=25, bell_shaped_inputs=True)


def on_first_third(fault: Function) -> Case:
    return Case(lambda x: fault(x) * (x < 1 / 3), thirds=True)


CASES = {
    "True model": Case(thirds=True),
    "True model, x in [0, 100]": Case(model=lambda x: np.exp(x / 100), top=100),
    "True model sin 40x": Case(model=lambda x: np.sin(40 * x)),
    "True model, noise sd 0.02 + 0.3 x³": Case(noise=lambda x: 0.02 + 0.3 * x**3),
    "True model, 2-D, n = 200": Case(model=surface, n=200, dims=2),
    "True model, 5-D, n = 200": Case(model=surface, n=200, dims=5),
    "True model, asymptotic, n = 500": Case(n=500, method="asymptotic", thirds=True),
    "True model, asymptotic, n = 25": Case(n=25, method="asymptotic"),
    "+ 0.08 x": Case(lambda x: 0.08 * x),
    "+ 0.07 sin 2πx": Case(lambda x: 0.07 * np.sin(TAU * x)),
    "+ 0.2 sin 6πx on the first third": on_first_third(lambda x: 0.2 * np.sin(3 * TAU * x)),
    "+ 0.2 cos 12πx on the first third": on_first_third(lambda x: 0.2 * np.cos(6 * TAU * x)),
    "+ cos 12πx on the first third": on_first_third(lambda x: np.cos(6 * TAU * x)),
    "+ x; n = 25, sd 0.5, bell-shaped inputs": table_1(lambda x: x),
    "+ sin 2πx; n = 25, sd 0.5, bell-shaped inputs": table_1(lambda x: np.sin(TAU * x)),
}


def pvalues(name: str, rng: np.random.Generator) -> list[float]:
    case = CASES[name]
    x = rng.random(case.n if case.dims == 1 else (case.n, case.dims))
    x = case.top * (bell_shaped(x) if case.bell_shaped_inputs else x)
    y = case.model(x) + case.fault(x) + case.noise(x) * rng.normal(size=case.n)
    result = sv.fmmt(
        x,
        y,
        case.model,
        domain=(0, case.top),
        subdomains=[(0, 1 / 3), (1 / 3, 2 / 3)] if case.thirds else None,
        method=case.method,
        rng=rng,
    )
    return [result.pvalue, *(part.pvalue for part in result.subdomains)]


def main(count: int = 4000) -> None:
    columns = ["Case", "Global", "First third", "Second third"]
    heading(f"Rejections in {count:,} data sets", columns)
    for name in CASES:
        rates_row(name, rejection_rates(name, partial(pvalues, name), count), width=3)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
