"""The public test of one output."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, Indices, Seed, as_generator, as_values, comparing
from simvalid._support.runtime import sets_workers
from simvalid.discrepancy._fmmt_result import FMMTResult
from simvalid.discrepancy._problem import FMMTProblem
from simvalid.discrepancy.inputs._regions import Subdomains
from simvalid.discrepancy.inputs._residuals import ModelLike, fitted_directions, predictions_of
from simvalid.uncertainty import Source, Uncertainty


@sets_workers
@comparing("y model uncertainty", "x domain", rows="x y model groups")
def fmmt(
    x: ArrayLike,
    y: ArrayLike,
    model: ModelLike,
    *,
    uncertainty: Uncertainty = None,
    domain: ArrayLike | None = None,
    subdomains: Subdomains = None,
    groups: ArrayLike | None = None,
    method: str = "exact",
    correction: str = "holm",
    alpha: float = 0.05,
    n_resamples: int = 999,
    rng: Seed = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> FMMTResult:
    """Test whether measurements agree with a model, overall and by subdomain.

    This is the Fourier maximum modulus test of y = model(x) + noise. With `CorrelatedNoise` it also
    looks for faults in the model's own shape, such as a gain or a lag, at every frequency.

    Parameters
    ----------
    x : array_like
        The inputs, shaped (n,) or (n, d) with d up to 10. A column may hold times, of NumPy, pandas
        or `datetime`; `domain`, `subdomains` and the model then take times too.
    y : array_like
        The n measurements.
    model : callable, array_like or object with ``predict``
        A function of all the points at once, the n predictions, or a fitted model. The exact test
        allows for a result of `calibrate` having been fitted to these data.
    uncertainty : source or list of sources, optional
        What is known of the errors: `Noise`, `CorrelatedNoise`, `Systematic`, `ErrorBars`,
        `Covariance` or `Ensemble`. Without it they are taken as independent, and of any size.
    domain : array_like, optional
        (low, high), or one such pair for each input. The default is the range of `x`.
    subdomains : int, tuple of int, list or dict, optional
        The number of equal parts along each axis, a list of boxes, or a dict from names to boxes or
        to functions that return a boolean mask. Each is tested on its own points.
    groups : array_like, optional
        A label for each row. Errors may depend on each other within a group, such as a run or a
        specimen, and the signs of a group are flipped together.
    method : {"exact", "asymptotic"}, default "exact"
        The exact test flips the residuals' signs, and holds at any n if the errors are independent
        and symmetric. The asymptotic one is the published approximation.
    correction : {"holm", "bonferroni", "bh"}, default "holm"
        How the subdomains' p-values are corrected for their number; "bh" is Benjamini-Hochberg.
    alpha : float, default 0.05
        The level behind the verdicts, and behind what counts as too little data.
    n_resamples : int, default 999
        The number of sign flips.
    rng : int or numpy.random.Generator, optional
        A seed or a generator. The same one gives the same result.
    workers : int, optional
        The number of threads. The default is every core that this process may use.
    progress : bool, optional
        Whether to show a progress bar. By default one appears on a terminal after two seconds.

    Returns
    -------
    FMMTResult
        The p-value and the verdict, overall and for each subdomain. Its methods give the fitted
        discrepancy, a band around it, and the verdict against a tolerance.

    References
    ----------
    Li, Zhang and Tuo, "Statistical Validation of Computer Models: Global and Subdomain Hypothesis
    Testing".

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> rng = np.random.default_rng(0)
    >>> x = rng.uniform(0, 3, 90)
    >>> y = np.sin(x) - 0.3 * (x > 2) + rng.normal(0, 0.1, 90)
    >>> result = sv.fmmt(x, y, np.sin, domain=(0, 3), subdomains=3, rng=0)
    >>> result.verdict, [part.verdict for part in result.subdomains]
    ('rejected', ['not rejected', 'not rejected', 'rejected'])
    """
    setting, given = FMMTProblem.of(
        x, uncertainty, domain, subdomains, groups, method, correction, alpha, n_resamples
    )
    points, timed = setting.points, setting.box.clocks is not None
    values = as_values(y, "y", len(points)).copy()
    predictions = predictions_of(model, given, points, timed).copy()
    directions = fitted_directions(model, points, setting.names, values)
    weighted = directions is not None and bool(getattr(model, "budget", ()))
    return setting.test(values, predictions, as_generator(rng), progress, directions, weighted)


def fmmt_of_smooth_faults(
    x: Floats,
    y: Floats,
    predictions: Floats,
    sources: Sequence[Source],
    groups: Indices | None,
    alpha: float,
    n_resamples: int,
    rng: np.random.Generator,
    directions: Floats | None,
) -> FMMTResult:
    """`fmmt` for a study, which tests the model's shape itself, beside its rivals'."""
    problem, _ = FMMTProblem.of(x, sources, None, None, groups, "exact", "holm", alpha, n_resamples)
    return problem.test(y, predictions, rng, directions=directions, smooth_only=True)
