"""Family-wise false alarms and power of `fmmt_batch`: python bench/fmmt_batch_rates.py [N]."""

import sys
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import signal

import simvalid as sv
from harness import heading
from studies import rates_row, rejection_rates


@dataclass(frozen=True)
class Case:
    k: int = 20
    n: int = 50
    shared: float = 0.0  # The correlation of any two outputs.
    neighbouring: float = 0.0  # That of each output with the next.
    rough: bool = False
    lopsided: bool = False
    runs: int = 0


CASES = {
    "20 independent outputs": Case(),
    "20 outputs, all correlated at 0.5": Case(shared=0.5),
    "20 outputs, all correlated at 0.95": Case(shared=0.95),
    "200 time steps, each correlated with the next at 0.9": Case(k=200, neighbouring=0.9),
    "20 outputs at 0.5, Student's t (3), uneven noise": Case(shared=0.5, rough=True),
    "20 outputs at 0.5, all but the first with noise at one end": Case(shared=0.5, lopsided=True),
    "20 outputs at 0.5, 10 runs with offsets, as `groups`": Case(n=100, shared=0.5, runs=10),
}


def pvalues(case: Case, rng: np.random.Generator) -> list[float]:
    """The least adjusted p-value under a true model. With a fault in the first output: the least
    among the others, its own, and what Holm's rule would make of its own.
    """
    x, shape = rng.random(case.n), (case.n, case.k)
    groups = np.arange(case.n) % case.runs if case.runs else None
    own = signal.lfilter([1], [1, -case.neighbouring], rng.normal(size=shape))
    own *= (1 - case.neighbouring**2) ** 0.5
    noise = (1 - case.shared) ** 0.5 * own + case.shared**0.5 * rng.normal(size=(case.n, 1))
    if case.rough:
        noise *= (0.2 + x[:, None]) / np.sqrt(rng.chisquare(3, shape) / 3)
    if case.lopsided:
        noise[:, 1:] *= np.exp(-20 * x[:, None])
    if groups is not None:
        noise += 0.3 * rng.normal(size=(case.runs, case.k))[groups]
    sound = sv.fmmt_batch(x, noise, 0.0, groups=groups, rng=rng)
    noise[:, 0] += 6.5 / case.n**0.5 * x
    faulty = sv.fmmt_batch(x, noise, 0.0, groups=groups, rng=rng)
    ascending = np.sort(faulty.pvalues)
    holm = np.max((ascending * np.arange(case.k, 0, -1))[ascending <= faulty.pvalues[0]])
    adjusted = faulty.adjusted_pvalues
    return [sound.adjusted_pvalues.min(), adjusted[1:].min(), adjusted[0], holm]


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 4000
    columns = ["Any false alarm", "The same beside a fault", "Fault found", "By Holm's rule"]
    heading(f"fmmt_batch at the 5% level, {count:,} trials", ["Outputs", *columns])
    for name, case in CASES.items():
        rates_row(name, rejection_rates(name, partial(pvalues, case), count))


if __name__ == "__main__":
    main()
