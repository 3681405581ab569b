"""The Wasserstein distance between prediction and measurement at each time."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, Indices, as_number, as_values, comparing
from simvalid._support.reporting import Result, format_columns, format_number, warned
from simvalid._support.runtime import progress_bar, sets_workers, threads, using_workers
from simvalid.dynamics._clouds import (
    Cloud,
    CloudSeries,
    as_clouds,
    diameter,
    matched,
    orientation_note,
    require_same_outputs,
    require_times,
    sampling_floor,
)
from simvalid.dynamics._propagate import Ensemble
from simvalid.transport import bare_distance

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Points on both sides together, for which whole solves run at once on a thread each. Smaller ones
# are mostly Python, which holds the GIL, and larger ones use threads of their own well.
CONCURRENT_SIZES = range(400, 5000)


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(Result):
    """The result of `wasserstein_trajectory`. Each array has an entry for each time.

    Attributes
    ----------
    times : ndarray
        The times.
    distances : ndarray
        The Wasserstein distances between prediction and measurement.
    normalized_distances : ndarray
        The distances over the `diameters`, so from 0 to 1.
    diameters : ndarray
        The greatest distance between any two points of both clouds together.
    floors : ndarray
        About the distance that independent samples of these sizes from one distribution would show.
    mean_gaps : ndarray
        The measured less the predicted mean, shaped (times, outputs).
    covariance_gaps : ndarray
        The largest singular value of the difference of the covariances.
    order : float
        The order of the distances.
    """

    times: Floats
    distances: Floats
    normalized_distances: Floats
    diameters: Floats
    floors: Floats
    mean_gaps: Floats
    covariance_gaps: Floats
    order: float

    def plot(self) -> "Figure":
        """Draw the distances and the gaps in the moments against time.

        Returns
        -------
        matplotlib.figure.Figure
            The new figure.
        """
        from simvalid.dynamics._figures import plot_trajectory

        return plot_trajectory(self)

    def __str__(self) -> str:
        columns = {
            "t": [f"{t:g}" for t in self.times],
            f"W{self.order:g}": map(format_number, self.distances),
            "Sampling floor": map(format_number, self.floors),
            "Share of diameter": map(format_number, self.normalized_distances),
            "Mean gap": map(format_number, np.linalg.norm(self.mean_gaps, axis=1)),
            "Covariance gap": map(format_number, self.covariance_gaps),
        }
        return format_columns(columns)


@sets_workers
@comparing("measured predicted")
def wasserstein_trajectory(
    predicted: CloudSeries,
    measured: CloudSeries,
    *,
    times: ArrayLike | None = None,
    order: float = 2,
    workers: int | None = None,
    progress: bool | None = None,
) -> Trajectory:
    """Compute the Wasserstein distance between prediction and measurement at each time.

    Parameters
    ----------
    predicted, measured : simvalid.results.Ensemble or sequence
        Each is a result of `propagate`, or has an entry for each time. An entry is a sample, a
        tuple (points, weights), or the counts and edges from `np.histogram`, `histogram2d` or
        `histogramdd`.
    times : array_like, optional
        Labels for the times. By default they are those of a `propagate` result, or 0, 1, 2 and so
        on.
    order : float, default 2
        The order of the Wasserstein distance, which is at least 1.
    workers : int, optional
        The number of threads. By default it is the number of cores that the process may use.
    progress : bool, optional
        Whether to show a progress bar. By default one appears on a terminal after two seconds.

    Returns
    -------
    Trajectory
        It has the `distances`, and the `floors` that sampling alone would give.

    References
    ----------
    Halder and Bhattacharya, "Model Validation: A Probabilistic Formulation".

    Examples
    --------
    >>> import simvalid as sv
    >>> predicted = [[0, 1, 2], [0, 1, 2]]  # A sample at each of two times.
    >>> measured = [[0, 1, 2], [3, 4, 5]]
    >>> sv.wasserstein_trajectory(predicted, measured).distances.round(3).tolist()
    [0.0, 3.0]
    """
    ours = as_clouds(predicted, "predicted")
    theirs = as_clouds(measured, "measured", len(ours))
    require_same_outputs(ours, theirs)
    theirs = matched(theirs, ours[0].names, "measured", "predicted")
    known = [series.times for series in (predicted, measured) if isinstance(series, Ensemble)]
    if known:
        require_times(measured, "measured", known[0])
    else:  # `propagate` has looked at the samples of an ensemble.
        warned([orientation_note(ours, theirs)])
    if times is None:
        times = known[0] if known else np.arange(len(ours))
    labels = as_values(times, "times", len(ours)).copy()

    rng, distances, floors = np.random.default_rng(0), np.empty(len(ours)), np.empty(len(ours))
    with progress_bar(progress, "Distances", len(ours)) as bar:
        for k, distance in enumerate(distances_over_time(ours, theirs, order)):
            distances[k], floors[k] = distance, sampling_floor(ours[k], theirs[k], order, rng)
            bar.update()
    pairs = list(zip(ours, theirs, strict=True))
    diameters = np.array([diameter(a, b) for a, b in pairs])
    return Trajectory(
        times=labels,
        distances=distances,
        normalized_distances=distances / np.where(diameters > 0, diameters, 1),
        diameters=diameters,
        floors=floors,
        mean_gaps=np.array([b.mean - a.mean for a, b in pairs]),
        covariance_gaps=np.linalg.norm([b.covariance - a.covariance for a, b in pairs], 2, (1, 2)),
        order=float(order),
    )


def distances_over_time(
    predicted: list[Cloud], measured: list[Cloud], order: float
) -> Iterator[float]:
    """A solve starts from the one before only if the points have hardly moved, when it pays.

    Small solves gain little from threads of their own, so those that start afresh run side by side.
    """
    order = as_number(order, "order", at_least=1)

    def solve(k: int, start: Indices | None = None) -> tuple[float, Indices | None]:
        problem = predicted[k].points, measured[k].points, predicted[k].weights, measured[k].weights
        return bare_distance(*problem, order, start)

    def solve_on_one_thread(k: int) -> tuple[float, Indices | None]:
        with using_workers(1):
            return solve(k)

    def starts_afresh(k: int) -> bool:
        return k == 0 or not all(_hardly_moved(s[k - 1], s[k]) for s in (predicted, measured))

    fresh = [starts_afresh(k) for k in range(len(predicted))]
    sizes = [len(a.points) + len(b.points) for a, b in zip(predicted, measured, strict=True)]
    small = [k for k, size in enumerate(sizes) if fresh[k] and size in CONCURRENT_SIZES]
    solved: dict[int, tuple[float, Indices | None]] = {}
    if len(small) > 1 and threads() > 1:
        with ThreadPoolExecutor(threads()) as pool:
            solved = dict(zip(small, pool.map(solve_on_one_thread, small), strict=True))
    plan = None
    for k in range(len(predicted)):
        distance, plan = solved.pop(k) if k in solved else solve(k, None if fresh[k] else plan)
        yield distance


def _hardly_moved(before: Cloud, after: Cloud) -> bool:
    """By less than a quarter of their spacing, apart from a shift of the whole cloud."""
    same_weights = np.array_equal(before.weights, after.weights)
    if not same_weights or before.points.shape != after.points.shape:
        return False
    n, dims = after.points.shape
    then, now = before.points.T.copy(), after.points.T.copy()  # Long rows reduce faster.
    spacing = (12 * now.var(axis=1).mean()) ** 0.5 * n ** (-1 / dims)
    return bool((now - then).var(axis=1).sum() ** 0.5 < spacing / 4)
