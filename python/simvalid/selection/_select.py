"""Ranks rival simulators by leave-one-out cross-validation."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, stdtrit

from simvalid._support.inputs import Floats, Indices, Seed, as_choice, as_generator, comparing
from simvalid._support.reporting import Note, Result, format_table, paragraph, warned
from simvalid._support.runtime import sets_workers
from simvalid.selection._assumptions import cluster_robust_variances, residual_notes
from simvalid.selection._calibrate import fit
from simvalid.selection._calibration import Calibration
from simvalid.selection._generalised_least_squares import GLSWeights
from simvalid.selection._joint_arguments import joint_problem, named_outputs
from simvalid.selection._joint_scores import joint_scores
from simvalid.selection._leave_one_out import left_out_predictions
from simvalid.selection._problem import CalibrationProblem
from simvalid.selection._simulator import Simulator, as_simulator, is_binary
from simvalid.uncertainty import Uncertainty

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _deviance(truth: Floats, f: Floats) -> Floats:
    p = np.clip(f, 1e-12, 1 - 1e-12)
    return -2 * (truth * np.log(p) + (1 - truth) * np.log1p(-p))


# Q(truth, prediction). The last two are expected losses for an outcome of probability `truth`.
LOSSES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "squared": lambda truth, f: (truth - f) ** 2,
    "zero_one": lambda truth, f: np.where(f > 0.5, 1 - truth, truth),
    "deviance": _deviance,
}


@dataclass(frozen=True, eq=False, repr=False)
class Candidate(Result):
    """How one rival fared in a selection.

    Attributes
    ----------
    score : float
        The mean loss of its leave-one-out predictions against the estimated true process. Lower
        is better.
    observed_error : float
        The same against the measurements.
    gap : float
        Its score less the best score.
    gap_error : float
        The standard error of the gap.
    dof : float
        The generalised degrees of freedom of its calibration.
    theta : ndarray, shape (p,)
        The parameters of its calibration.
    calibration : Calibration
        Its fit to all the points.
    """

    score: float
    observed_error: float
    gap: float
    gap_error: float
    dof: float
    theta: Floats
    calibration: Calibration

    def __str__(self) -> str:
        behind = f"{self.gap:.3g} +- {self.gap_error:.2g} behind the best"
        return f"Score {self.score:.4g} ({behind})\n{self.calibration}"


@dataclass(frozen=True, eq=False, repr=False)
class Selection(Result):
    """A ranking of rival simulators.

    Attributes
    ----------
    best : str
        The name of the rival with the lowest score.
    tied : tuple of str
        The other rivals that are within two standard errors of the best. With groups, Student's t
        takes the place of two.
    candidates : dict of str to Candidate
        Every rival, in order of score.
    loss : str
        The loss by which they were scored.
    method : str
        The method of calibration.
    notes : tuple of str
        Warnings about the errors. Each calibration keeps its own notes.
    """

    best: str
    tied: tuple[str, ...]
    candidates: dict[str, Candidate]
    loss: str
    method: str
    notes: tuple[str, ...] = ()

    def plot(self) -> "Figure":
        """Draw each rival's score and residuals.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is neither shown nor saved.
        """
        from simvalid.selection._figures import plot_selection

        return plot_selection(self)

    def __str__(self) -> str:
        rows = [
            (
                str(name),
                f"{c.score:.4g}",
                "best" if name == self.best else f"{c.gap:.3g} +- {c.gap_error:.2g}",
                f"{c.observed_error:.4g}",
                f"{c.dof:.2f}",
                ", ".join(f"{value:.5g}" for value in c.theta) or "-",
            )
            for name, c in self.candidates.items()
        ]
        header = "Simulator", "Score", "Gap to best", "Observed error", "dof", "theta"
        verdict = f"By {self.loss} loss the best is {self.best}"
        if self.tied:
            verdict += f", but the data do not separate it from {', '.join(map(str, self.tied))}"
        notes = [f"Note: {note}." for c in self.candidates.values() for note in c.calibration.notes]
        notes += [f"Note: {note}." for note in self.notes]
        return f"{format_table([header, *rows], '<>>>><')}\n\n{paragraph(f'{verdict}.', *notes)}"


@sets_workers
@comparing("y uncertainty", "x domain", rows="x y groups")
def select_simulator(
    x: ArrayLike,
    y: ArrayLike | Mapping[str, ArrayLike],
    simulators: Mapping[str, Simulator],
    *,
    uncertainty: Uncertainty | Mapping[str, Uncertainty] = None,
    groups: ArrayLike | None = None,
    loss: str = "squared",
    method: str = "l2",
    nested: bool = False,
    domain: ArrayLike | None = None,
    n_starts: int | None = None,
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Selection:
    """Rank rival simulators by how well each, once calibrated, predicts the true process.

    A rival's score is the mean of Q(ξ(x_i), f(x_i; θ without point i)), where Q is the loss and ξ
    is the true process, estimated from the measurements. This is Algorithm 1 of [1]_. If y is 0
    or 1, ξ is a probability, and so must the simulators' outputs be.

    Parameters
    ----------
    x : array_like, shape (n,) or (n, d)
        The inputs at which the measurements were made.
    y : array_like, shape (n,); or dict
        The measurements. A dict holds several outputs by name, as in `calibrate`. Each output's
        loss is then in units of the variance of its noise.
    simulators : dict of str to Simulator
        The rivals, by name.
    uncertainty : source, list of sources or dict, optional
        What is known of the errors, as in `calibrate`. Each point's loss is weighted by its
        precision too, and a gap's error allows for the errors that points share.
    groups : array_like, shape (n,), optional
        A label for each row, such as its run. A gap's error then comes from the groups.
    loss : {"squared", "zero_one", "deviance"}, default "squared"
        The last two are for outcomes of 0 or 1. "zero-one" is accepted too.
    method : {"l2", "least_squares"}, default "l2"
        How each rival is calibrated, as in `calibrate`.
    nested : bool, default False
        Whether to leave point i out of ξ(x_i) too.
    domain : array_like, optional
        The region of the L2 integral: (low, high), or one such pair for each input. The default is
        the range of `x`.
    n_starts : int, optional
        The number of local searches. By default it is 4, plus 2 for each parameter, and more if
        they end in many valleys of which none fits well.
    rng : int or numpy.random.Generator, optional
        It has no effect, as every step is deterministic.
    workers : int, optional
        The number of threads. The default is the cores that this process may use.
    executor : concurrent.futures.Executor, optional
        Where to run the refits that leave out each point. By default they run in this process.
    progress : bool, optional
        Whether to show a progress bar. By default there is one on a terminal, after two seconds.

    Returns
    -------
    Selection
        The `best` rival, those `tied` with it, and each one's score and calibration.

    References
    ----------
    .. [1] Hung, Lin and Wu, "Optimal Simulator Selection".

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> x = np.linspace(0, 3, 40)
    >>> y = np.exp(-1.5 * x) + np.random.default_rng(0).normal(0, 0.02, 40)
    >>> rivals = {
    ...     "decay": sv.Simulator(lambda x, t: np.exp(-t[0] * x), [(0, 10)]),
    ...     "hyperbola": sv.Simulator(lambda x, t: 1 / (1 + t[0] * x), [(0, 50)]),
    ... }
    >>> selection = sv.select_simulator(x, y, rivals)
    >>> selection.best, selection.tied
    ('decay', ())
    """
    loss = as_choice("zero_one" if loss == "zero-one" else loss, "loss", LOSSES)
    as_generator(rng)
    if not isinstance(simulators, Mapping) or not simulators:
        raise TypeError("simulators must be a dict from names to simvalid.Simulator, and not empty")
    rivals = {name: as_simulator(s, f"simulators[{name!r}]") for name, s in simulators.items()}
    if (outputs := named_outputs(y)) is None:
        problem = CalibrationProblem.of(x, y, method, domain, uncertainty, groups)
        return _of_one_output(problem, rivals, loss, nested, n_starts, executor, progress)
    if loss != "squared":
        raise ValueError(f"the {loss} loss is for one output of outcomes that are 0 or 1")
    joint = joint_problem(x, outputs, method, domain, uncertainty, groups)
    found = joint_scores(joint, rivals, nested, n_starts, executor, progress)
    candidates = _ranked(found.calibrations, found.scores, found.observed, found.gap_errors)
    return _selection(candidates, joint.outputs[0].groups, loss, "least_squares", found.notes)


def _of_one_output(
    problem: CalibrationProblem,
    simulators: Mapping[str, Simulator],
    loss: str,
    nested: bool,
    n_starts: int | None,
    executor: Executor | None,
    progress: bool | None,
) -> Selection:
    if loss != "squared" and not is_binary(problem.y):
        raise ValueError(f"the {loss} loss is for outcomes y that are 0 or 1")
    process = problem.process  # Refuses too few points before any work.

    fits = {name: fit(problem, s, repr(name), n_starts, False) for name, s in simulators.items()}
    minima = [minimum for _, minimum, _ in fits.values()]
    predictions = left_out_predictions(problem, minima, executor, progress)
    if loss != "squared" and (stray := (np.abs(predictions - 0.5) > 0.5 + 1e-9).any(axis=1)).any():
        culprit = list(fits)[stray.argmax()]
        raise ValueError(f"the {loss} loss needs probabilities, but {culprit!r} leaves [0, 1]")

    # The rival that fits best leaves the clearest view of the errors.
    closest, _, weights = min(fits.values(), key=lambda found: found[0].rss)
    precisions = np.ones(len(problem.y))
    if weights is not None:
        precisions = 1 / weights.point_variances / np.mean(1 / weights.point_variances)
        if np.ptp(precisions) > 1e-9:
            process = problem.ridge_process(precisions)
    truth = process.at_data(problem.points, nested)
    if is_binary(problem.y):
        truth = np.clip(truth, 0, 1)  # Many outcomes are fitted as if they were measurements.
    if any(found[0].method != problem.method for found in fits.values()):
        truth = problem.y  # The estimate cannot follow it.
    scores = np.mean(precisions * LOSSES[loss](truth, predictions), axis=1)
    observed = precisions * LOSSES[loss](problem.y, predictions)

    least = np.argmin(scores)
    gap_errors = _gap_errors(
        problem,
        observed - observed[least],
        weights,
        precisions * (predictions - predictions[least]),
    )
    calibrations = {name: found[0] for name, found in fits.items()}
    candidates = _ranked(calibrations, scores, observed.mean(axis=1), gap_errors)
    doubts = residual_notes(problem, problem.y - closest._fitted, weights, "the gaps' errors")
    return _selection(candidates, problem.groups, loss, problem.method, doubts)


def _selection(
    candidates: dict[str, Candidate],
    groups: Indices | None,
    loss: str,
    method: str,
    doubts: Sequence[Note | None],
) -> Selection:
    best, *others = candidates
    reach = 2.0 if groups is None else stdtrit(groups.max(), ndtr(2))
    tied = tuple(n for n in others if candidates[n].gap <= reach * candidates[n].gap_error)
    return Selection(best, tied, candidates, loss, method, warned(doubts))


def _gap_errors(
    problem: CalibrationProblem, differences: Floats, weights: GLSWeights | None, apart: Floats
) -> Floats:
    """A row for each rival: its losses, and its weighted predictions, less those of the best.

    The difference of two losses is linear in the truth, so the scatter of the observed differences
    holds both the choice of points and the noise that went into ξ. It misses errors that points
    share, which `weights` know of.
    """
    n = differences.shape[1]
    if problem.groups is None:
        errors = np.std(differences, axis=1, ddof=1) / n**0.5
    else:
        errors = np.sqrt(cluster_robust_variances(problem.groups, differences / n))
    if weights is None:
        return errors
    return np.maximum(errors, np.sqrt(weights.variances_of(2 / n * apart.T)))


def _ranked(
    fits: dict[str, Calibration], scores: Floats, observed: Floats, gap_errors: Floats
) -> dict[str, Candidate]:
    order, entries = np.argsort(scores, kind="stable"), list(fits.items())
    candidates = {}
    for k in order:
        name, calibration = entries[k]
        candidates[name] = Candidate(
            score=float(scores[k]),
            observed_error=float(observed[k]),
            gap=float(scores[k] - scores[order[0]]),
            gap_error=float(gap_errors[k]),
            dof=calibration.dof,
            theta=calibration.theta,
            calibration=calibration,
        )
    return candidates
