"""The validation certificate of Halder and Bhattacharya."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import (
    Floats,
    Seed,
    as_count,
    as_flag,
    as_number,
    as_probability,
    as_values,
)
from simvalid._support.numerics import binomial_interval
from simvalid._support.reporting import (
    Result,
    format_columns,
    format_number,
    note_lines,
    paragraph,
    warned,
)
from simvalid._support.runtime import require_memory, sets_workers, streams_of
from simvalid.dynamics._clouds import CloudSeries, as_clouds, require_times
from simvalid.dynamics._density_trials import FLOOR_DENSITIES, DensityTrials, notes_of
from simvalid.dynamics._propagate import as_times
from simvalid.dynamics._system import System, require_functions, require_system

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Certificate(Result):
    """The result of `certify`: how likely the model is to be within tolerance at each time.

    Attributes
    ----------
    times : ndarray
        The times.
    tolerance : ndarray
        The tolerance at each time.
    probability : ndarray
        At each time, the share of the initial densities for which the model is within tolerance.
    interval : ndarray
        The exact (Clopper-Pearson) interval for each probability, at confidence 1 - delta. It is
        shaped (times, 2).
    chernoff_interval : ndarray
        The probability ± epsilon, at the same confidence.
    joint_probability : float
        The probability that one density is within tolerance at every time.
    n_densities : int
        The number of initial densities that were drawn.
    distances : ndarray
        The Wasserstein distances, shaped (densities, times). They are over the diameter if
        `normalized`.
    floors : ndarray
        The typical distance, on the same scale, between independent samples of these sizes from one
        distribution. Unless the samples are paired, no model can do much better.
    epsilon : float
        The accuracy of each probability.
    delta : float
        The risk that a probability is less accurate than that.
    normalized : bool
        Whether distances and tolerances are shares of the diameter.
    simultaneous : bool
        Whether the confidence holds for all the times at once.
    notes : tuple of str
        The text of each warning, such as that `initial` returns the same samples every time.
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
    notes: tuple[str, ...] = ()

    def plot(self) -> "Figure":
        """Draw the distances against the tolerance, and the probabilities.

        Returns
        -------
        matplotlib.figure.Figure
            The new figure.
        """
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
        return "\n\n".join(
            [heading, format_columns(columns), paragraph(*notes), *note_lines(self.notes)]
        )


def chernoff_sample_size(epsilon: float, delta: float) -> int:
    """Give the number of trials that estimate a probability to a given accuracy.

    Parameters
    ----------
    epsilon : float
        The greatest error that is allowed in the probability, between 0 and 1.
    delta : float
        The risk of a greater error, between 0 and 1. The confidence is 1 - delta.

    Returns
    -------
    int
        N = ⌈log(2/δ) / 2ε²⌉, which is enough whatever the probability is.

    References
    ----------
    Halder and Bhattacharya, "Model Validation: A Probabilistic Formulation".

    Examples
    --------
    >>> import simvalid as sv
    >>> sv.chernoff_sample_size(epsilon=0.05, delta=0.05)
    738
    """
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
    stack: bool = False,
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Certificate:
    """Estimate how likely a dynamic model is to stay within a tolerance of the measurements.

    Many initial densities are drawn. Each is moved through the model, and at each time the output's
    Wasserstein distance from the measured one is compared with the tolerance.

    Parameters
    ----------
    system : ODE, SDE, Map or StochasticMap
        The model.
    measured : sequence, simvalid.results.Ensemble, callable or system
        A sample or a histogram for each time, as `wasserstein_trajectory` takes them. Or a function
        from the initial samples to those. Or a system, which is propagated too.
    times : array_like
        The times, which increase from 0. For a map they are whole numbers of steps.
    initial : callable
        A function that takes a NumPy generator, and returns samples of one random initial density,
        shaped (n,) or (n, d). It must draw from that generator. It may also set a parameter that
        the systems read, unless `stack` is True or the `executor` runs threads.
    tolerance : float or array_like
        The largest acceptable distance: one for all times, or one for each.
    epsilon : float, default 0.05
        The accuracy that is wanted in each probability. With `delta` it sets the number of
        densities.
    delta : float, default 0.05
        The risk that a probability is less accurate than that.
    normalized : bool, default False
        Whether the tolerance is a share of the two clouds' diameter.
    simultaneous : bool, default False
        Whether the confidence must hold for all the times at once.
    n_densities : int, optional
        The number of densities to use. The result then reports the `epsilon` that they give.
    order : float, default 2
        The order of the Wasserstein distance, which is at least 1.
    stack : bool, default False
        Whether an `ODE` or a `Map` may move several densities as one ensemble, which is quicker for
        small ones. By passing True you vouch that its function treats each row by itself, whatever
        the other rows and their number are, and that it reads nothing that `initial` sets. This is
        not checked, and the result is wrong if it is untrue. By default each density is moved
        alone, straight after it is drawn.
    rng : int or numpy.random.Generator, optional
        The seed of the initial densities, and of the noise in a stochastic system.
    workers : int, optional
        The number of threads. By default it is the number of cores that the process may use.
    executor : concurrent.futures.Executor, optional
        Spreads the densities over processes or a cluster. The result is the same on any executor.
    progress : bool, optional
        Whether to show a progress bar. By default one appears on a terminal after two seconds.

    Returns
    -------
    Certificate
        For each time it has the `probability` of being within tolerance, and its `interval`.

    References
    ----------
    Halder and Bhattacharya, "Model Validation: A Probabilistic Formulation", Algorithm 1.

    Examples
    --------
    >>> import simvalid as sv
    >>> model, reality = sv.Map(lambda x: 1.1 * x), sv.Map(lambda x: x)
    >>> def initial(rng):
    ...     return rng.normal(rng.uniform(1, 2), 0.1, 50)
    >>> certificate = sv.certify(model, reality, [1, 5], initial, 0.3, epsilon=0.2, rng=0)
    >>> certificate.n_densities, certificate.probability.tolist()
    (47, [1.0, 0.0])
    """
    moments = as_times(times)
    limits = as_values(tolerance, "tolerance", len(moments), broadcast=True).copy()
    if limits.min() < 0:
        raise ValueError(f"tolerance must not be negative; got {limits.min():g}")
    require_system(system)
    require_functions(initial=initial)
    order, stack = as_number(order, "order", at_least=1), as_flag(stack, "stack")
    risk = as_probability(delta, "delta") / (len(moments) if simultaneous else 1)
    count = chernoff_sample_size(epsilon, risk)
    if n_densities is not None:
        count = as_count(n_densities, "n_densities")
        epsilon = math.sqrt(math.log(2 / risk) / (2 * count))
    require_memory(count * (600 + 32 * len(moments)), f"a certificate from {count:,} densities")
    clouds = None
    if not (callable(measured) or isinstance(measured, System)):
        clouds = as_clouds(measured, "measured", len(moments))
        require_times(measured, "measured", moments)

    systems = {"predicted": system}
    if isinstance(measured, System):
        systems["measured"] = measured
    stacked = frozenset(role for role, each in systems.items() if stack and each._has_density)
    densities = DensityTrials(
        systems, clouds or measured, moments, initial, streams_of(rng), normalized, order, stacked
    )
    trials = densities.trials(count, executor, progress)
    distances = np.array([trial.distances for trial in trials])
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
        floors=np.median([trial.floors for trial in trials[:FLOOR_DENSITIES]], axis=0),
        epsilon=float(epsilon),
        delta=float(delta),
        normalized=bool(normalized),
        simultaneous=bool(simultaneous),
        notes=warned(notes_of(trials)),
    )
