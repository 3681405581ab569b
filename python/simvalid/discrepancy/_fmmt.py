"""The public test of one output."""

from typing import Any

from numpy.typing import ArrayLike

from simvalid._support.inputs import Seed, as_generator, as_values
from simvalid._support.runtime import sets_workers
from simvalid.discrepancy._fmmt_result import FMMTResult
from simvalid.discrepancy._problem import FMMTProblem
from simvalid.discrepancy.inputs._residuals import fitted_directions, predictions_of


@sets_workers
def fmmt(
    x: ArrayLike,
    y: ArrayLike,
    model: Any,
    *,
    uncertainty: Any = None,
    domain: ArrayLike | None = None,
    subdomains: Any = None,
    groups: ArrayLike | None = None,
    method: str = "exact",
    correction: str = "holm",
    alpha: float = 0.05,
    n_resamples: int = 999,
    rng: Seed = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> FMMTResult:
    """Test whether measurements y = f(x) + noise agree with f = model, overall and by subdomain.

    This is the Fourier maximum modulus test of Li, Zhang and Tuo, "Statistical Validation of
    Computer Models: Global and Subdomain Hypothesis Testing".

    Args:
        x: the inputs, shaped (n,) or (n, d) with d up to 10. A column may hold times, of NumPy,
            pandas or `datetime`; `domain`, `subdomains` and the model then take times too.
        y: the n measurements.
        model: a function of all the points at once, an object with `predict`, or n predictions.
            The exact test allows for a result of `calibrate` having been fitted to these data.
        uncertainty: what is known of the errors: `Noise`, `CorrelatedNoise`, `Systematic`,
            `ErrorBars`, `Covariance` or `Ensemble`, or a list of them. Without it they are taken as
            independent, and of any size.
        domain: (low, high), or one such pair for each input. The default is the range of x.
        subdomains: equal parts along each axis (an int, or a tuple of ints), a list of boxes, or a
            dict from names to boxes or to functions that return a boolean mask.
        groups: a label for each row. Errors may depend on each other within a group, such as a run,
            a specimen or a block of time; the signs of a group are flipped together. Each has
            its own draw of a `Systematic` source.
        method: "exact" flips the residuals' signs, and holds at any n if the errors are independent
            and symmetric. "asymptotic" is the published approximation.
        correction: for the subdomains: "holm", "bonferroni" or "bh" (Benjamini-Hochberg).
        alpha: the level behind the verdicts, and behind what counts as too little data.
    """
    setting, given = FMMTProblem.of(
        x, uncertainty, domain, subdomains, groups, method, correction, alpha, n_resamples
    )
    points, timed = setting.points, setting.box.clocks is not None
    values = as_values(y, "y", len(points)).copy()
    predictions = predictions_of(model, given, points, timed).copy()
    directions = fitted_directions(model, points, setting.names, values)
    weighted = directions is not None and bool(model.budget)
    return setting.test(values, predictions, as_generator(rng), progress, directions, weighted)
