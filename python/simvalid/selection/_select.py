"""Ranks rival simulators by leave-one-out cross-validation."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid._inputs import Floats, as_choice, as_generator
from simvalid._results import Result, format_table, paragraph
from simvalid._threads import sets_workers
from simvalid._trials import run_tasks
from simvalid.selection._calibration import Calibration, fit
from simvalid.selection._minimum import Minimum
from simvalid.selection._problem import Problem
from simvalid.selection._simulator import Simulator, as_simulator, is_binary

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
    """How one rival fared.

    Attributes:
        score: the mean loss of the leave-one-out predictions against the estimated true process.
        observed_error: the same against the measurements.
        gap, gap_error: the score less the best one, and the standard error of that.
        dof, theta: those of `calibration`, the fit to all the points.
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
    """`candidates` are in order of score. `tied` names those within two errors of the best."""

    best: str
    tied: tuple[str, ...]
    candidates: dict[str, Candidate]
    loss: str
    method: str

    def plot(self) -> "Figure":
        """Draw each rival's score and residuals."""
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
        return f"{format_table([header, *rows], '<>>>><')}\n\n{paragraph(f'{verdict}.', *notes)}"


@sets_workers
def select_simulator(
    x: ArrayLike,
    y: ArrayLike,
    simulators: Mapping[str, Simulator],
    *,
    loss: str = "squared",
    method: str = "l2",
    nested: bool = False,
    domain: ArrayLike | None = None,
    n_starts: int | None = None,
    rng: Any = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Selection:
    """Rank simulators by the mean of Q(ξ(x_i), f(x_i; θ without point i)), ξ being reality.

    This is Algorithm 1 of Hung, Lin and Wu, "Optimal Simulator Selection". If y is 0 or 1, ξ is a
    probability, and so must the simulators' outputs be.

    Args:
        loss: "squared"; or for binary outcomes also "zero_one" (or "zero-one") or "deviance".
        method, domain, n_starts: as in `calibrate`.
        nested: leave point i out of ξ(x_i) too.
        rng: has no effect, as every step is deterministic.
    """
    problem = Problem.of(x, y, method, domain)
    loss = as_choice("zero_one" if loss == "zero-one" else loss, "loss", LOSSES)
    as_generator(rng)
    if not isinstance(simulators, Mapping) or not simulators:
        raise TypeError("simulators must be a dict from names to simvalid.Simulator, and not empty")
    if loss != "squared" and not is_binary(problem.y):
        raise ValueError(f"the {loss} loss is for outcomes y that are 0 or 1")
    estimate = problem.process.at(problem.points)
    truth = estimate.left_out.diagonal() if nested else estimate.values

    fits = {
        name: fit(problem, as_simulator(s, f"simulators[{name!r}]"), repr(name), n_starts)
        for name, s in simulators.items()
    }
    task = partial(_predict_without, problem, [minimum for _, minimum in fits.values()])
    predictions = np.array(run_tasks(task, len(problem.y), executor, progress, "Leaving out")).T
    if loss != "squared" and (stray := (np.abs(predictions - 0.5) > 0.5 + 1e-9).any(axis=1)).any():
        culprit = list(fits)[stray.argmax()]
        raise ValueError(f"the {loss} loss needs probabilities, but {culprit!r} leaves [0, 1]")

    losses, observed = LOSSES[loss](truth, predictions), LOSSES[loss](problem.y, predictions)
    calibrations = {name: calibration for name, (calibration, _) in fits.items()}
    candidates = _ranked(calibrations, losses.mean(axis=1), observed)
    best, *others = candidates
    tied = tuple(name for name in others if candidates[name].gap <= 2 * candidates[name].gap_error)
    return Selection(best, tied, candidates, loss, problem.method)


def _predict_without(problem: Problem, minima: list[Minimum], i: int) -> list[float]:
    """Each simulator at point i, calibrated on the others."""
    point = problem.points[[i, i]]  # A single row might be squeezed.
    return [m.objective.runner(point, m.refit(problem.without(m.objective, i)))[0] for m in minima]


def _ranked(fits: dict[str, Calibration], scores: Floats, observed: Floats) -> dict[str, Candidate]:
    """`observed` has a row for each rival: its losses against the measurements."""
    order, entries = np.argsort(scores, kind="stable"), list(fits.items())
    # The difference of two losses is linear in the truth, so the scatter of the observed
    # differences holds both the choice of points and the noise that went into ξ.
    gap_errors = np.std(observed - observed[order[0]], axis=1, ddof=1) / len(observed.T) ** 0.5
    candidates = {}
    for k in order:
        name, calibration = entries[k]
        candidates[name] = Candidate(
            score=float(scores[k]),
            observed_error=float(observed[k].mean()),
            gap=float(scores[k] - scores[order[0]]),
            gap_error=float(gap_errors[k]),
            dof=calibration.dof,
            theta=calibration.theta,
            calibration=calibration,
        )
    return candidates
