"""The validation certificate of Halder and Bhattacharya."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid._columns import Names, names_of
from simvalid._inputs import Floats, as_count, as_number, as_points, as_probability, as_values
from simvalid._resampling import binomial_interval
from simvalid._resources import require_memory
from simvalid._results import Result, format_columns, format_number, paragraph
from simvalid._threads import sets_workers
from simvalid._trials import run_trials
from simvalid.dynamics._clouds import (
    Cloud,
    as_clouds,
    diameter,
    matched,
    require_same_outputs,
    require_times,
    sampling_floor,
)
from simvalid.dynamics._propagate import as_times, propagate
from simvalid.dynamics._system import System, evaluate, require_functions
from simvalid.dynamics._trajectory import distances_over_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FLOOR_DENSITIES = 16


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
    measured: Any,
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
    rng: Any = None,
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
    if not (callable(measured) or isinstance(measured, System)):
        clouds = as_clouds(measured, "measured", len(moments))
        require_times(measured, "measured", moments)
        measured = clouds

    trial = _Trial(system, measured, moments, initial, normalized, order)
    outcomes = run_trials(trial, count, rng, executor, progress, "Densities")
    distances, floors = np.stack(outcomes, axis=1)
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
        floors=np.median(floors[:_FLOOR_DENSITIES], axis=0),
        epsilon=float(epsilon),
        delta=float(delta),
        normalized=bool(normalized),
        simultaneous=bool(simultaneous),
    )


@dataclass(frozen=True)
class _Trial:
    system: System
    measured: Any
    times: Floats
    initial: Callable[[np.random.Generator], ArrayLike]
    normalized: bool
    order: float

    def __call__(self, index: int, rng: np.random.Generator) -> Floats:
        """Two rows: the distances for one initial density, and for the first few, their floors."""
        names: list[Names] = []

        def initial(rng: np.random.Generator) -> ArrayLike:
            names.append(names_of(given := self.initial(rng)))
            return given

        drawn = evaluate(initial, "initial", 0, rng)
        samples = as_points(drawn, "the result of initial")
        predicted = as_clouds(propagate(self.system, samples, self.times, rng=rng), "predicted")
        measured = self._measure(drawn, rng)
        require_same_outputs(predicted, measured)
        if self.system.output is None:
            measured = matched(measured, names[0], "measured", "the result of initial")
        pairs = list(zip(predicted, measured, strict=True))
        distances = list(distances_over_time(predicted, measured, self.order))
        floors = [0.0] * len(pairs)
        if index < _FLOOR_DENSITIES:
            floors = [sampling_floor(*pair, self.order, rng) for pair in pairs]
        units = [diameter(*pair) or 1 for pair in pairs] if self.normalized else 1
        return np.array([distances, floors]) / units

    def _measure(self, samples: Floats, rng: np.random.Generator) -> list[Cloud]:
        if isinstance(self.measured, System):
            return as_clouds(propagate(self.measured, samples, self.times, rng=rng), "measured")
        if not callable(self.measured):
            return self.measured
        try:
            series = self.measured(samples)
        except Exception as error:
            raise ValueError(f"measured raised {error!r} when given the initial samples") from error
        return as_clouds(series, "measured", len(self.times))
