"""The validation certificate of Halder and Bhattacharya."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, Seed, as_count, as_number, as_probability, as_values
from simvalid._support.numerics import binomial_interval
from simvalid._support.reporting import Result, format_columns, format_number, paragraph
from simvalid._support.runtime import require_memory, sets_workers, streams_of
from simvalid.dynamics._clouds import CloudSeries, as_clouds, require_times
from simvalid.dynamics._density_trials import FLOOR_DENSITIES, DensityTrials
from simvalid.dynamics._propagate import as_times
from simvalid.dynamics._system import System, require_functions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Certificate(Result):
    """For each time, the probability over initial densities that the model is within tolerance.

    Attributes:
        interval: exact (Clopper-Pearson), at confidence 1 - delta.
        chernoff_interval: probability ± epsilon, at the same confidence.
        joint_probability: that one density is within tolerance at every time.
        distances: shaped (densities, times), and over the diameter if `normalized`.
        floors: the typical distance, on the same scale, between independent samples of these sizes
            from one distribution. Unless the samples are paired, no model can do much better.
    """

    times: Floats
    tolerance: Floats
    probability: Floats
    interval: Floats
    chernoff_interval: Floats
    joint_probability: float
    n_densities: int
    distances: Floats
    floors: Floats
    epsilon: float
    delta: float
    normalized: bool
    simultaneous: bool

    def plot(self) -> "Figure":
        """Draw the distances against the tolerance, and the probabilities."""
        from simvalid.dynamics._figures import plot_certificate

        return plot_certificate(self)

    def __str__(self) -> str:
        heading = paragraph(
            f"Validation certificate from {self.n_densities:,} initial densities.",
            f"With {100 * (1 - self.delta):g}% confidence,",
            "for all times at once," if self.simultaneous else "for each time alone,",
            f"the probability of being within tolerance is right to {self.epsilon:.2g}.",
            "Distances are shares of the diameter." if self.normalized else "",
        )
        columns = {
            "t": [f"{t:g}" for t in self.times],
            "Tolerance": map(format_number, self.tolerance),
            "Sampling floor": map(format_number, self.floors),
            "Median distance": map(format_number, np.median(self.distances, axis=0)),
            "Probability": [f"{p:.3f}" for p in self.probability],
            "Exact interval": [f"{low:.3f} to {high:.3f}" for low, high in self.interval],
        }
        notes = [f"Within tolerance at every time: {self.joint_probability:.3f}."]
        if (self.tolerance < self.floors).any():
            notes.append(
                "A tolerance is below the sampling floor, where a right model fails too unless its "
                "samples are paired with the measured ones."
            )
        return "\n\n".join([heading, format_columns(columns), paragraph(*notes)])


def chernoff_sample_size(epsilon: float, delta: float) -> int:
    """N = ⌈log(2/δ) / 2ε²⌉ trials give a probability to within ε, with confidence 1 - δ."""
    epsilon = as_number(as_probability(epsilon, "epsilon"), "epsilon", at_least=1e-100)
    return math.ceil(math.log(2 / as_probability(delta, "delta")) / (2 * epsilon**2))


@sets_workers
def certify(
    system: System,
    measured: CloudSeries | Callable[[Floats], CloudSeries] | System,
    times: ArrayLike,
    initial: Callable[[np.random.Generator], ArrayLike],
    tolerance: ArrayLike,
    *,
    epsilon: float = 0.05,
    delta: float = 0.05,
    normalized: bool = False,
    simultaneous: bool = False,
    n_densities: int | None = None,
    order: float = 2,
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Certificate:
    """How likely the model's output is to stay within a Wasserstein distance of the measured one.

    This is Algorithm 1 of Halder and Bhattacharya, "Model Validation: A Probabilistic Formulation".

    Args:
        measured: one sample or histogram for each time, as `wasserstein_trajectory` takes them; or
            a function from the initial samples to those; or a system, which is propagated too.
        initial: rng -> samples of one random initial density.
        tolerance: one for all times, or one for each.
        normalized: the tolerance is a share of the two clouds' diameter.
        simultaneous: make the confidence hold for all the times at once.
        n_densities: use this many, and report the epsilon that they give.
    """
    moments = as_times(times)
    limits = as_values(tolerance, "tolerance", len(moments), broadcast=True).copy()
    if limits.min() < 0:
        raise ValueError(f"tolerance must not be negative; got {limits.min():g}")
    require_functions(initial=initial)
    risk = as_probability(delta, "delta") / (len(moments) if simultaneous else 1)
    count = chernoff_sample_size(epsilon, risk)
    if n_densities is not None:
        count = as_count(n_densities, "n_densities")
        epsilon = math.sqrt(math.log(2 / risk) / (2 * count))
    require_memory(count * (200 + 32 * len(moments)), f"a certificate from {count:,} densities")
    clouds = None
    if not (callable(measured) or isinstance(measured, System)):
        clouds = as_clouds(measured, "measured", len(moments))
        require_times(measured, "measured", moments)

    systems = {"predicted": system}
    if isinstance(measured, System):
        systems["measured"] = measured
    densities = DensityTrials(
        systems, clouds or measured, moments, initial, streams_of(rng), normalized, order
    )
    distances, floors = densities.distances(count, executor, progress)
    within = distances <= limits
    probability = within.mean(axis=0)
    return Certificate(
        times=moments,
        tolerance=limits,
        probability=probability,
        interval=binomial_interval(within.sum(axis=0), count, 1 - risk),
        chernoff_interval=np.clip(probability[:, None] + [-epsilon, epsilon], 0, 1),
        joint_probability=float(within.all(axis=1).mean()),
        n_densities=count,
        distances=distances,
        floors=np.median(floors[:FLOOR_DENSITIES], axis=0),
        epsilon=float(epsilon),
        delta=float(delta),
        normalized=bool(normalized),
        simultaneous=bool(simultaneous),
    )
