"""How often a test rejects, by simulation."""

from collections.abc import Callable
from concurrent.futures import Executor
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, Seed, as_count, as_probability, as_real, as_values
from simvalid._support.numerics import binomial_interval
from simvalid._support.reporting import Result, counted, format_table
from simvalid._support.runtime import DesignCache, require_memory, run_trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class PowerStudy(Result):
    """How often the trials rejected.

    Attributes
    ----------
    rate : float or ndarray
        The share of p-values at or below `alpha`; NaN counts as no rejection. It has an axis for
        the settings if there are any, and one for the p-values if a trial gives several.
    interval : ndarray
        Clopper and Pearson's exact interval, with (low, high) along one more axis.
    pvalues : ndarray
        With the trials along one more axis, in front.
    alpha, confidence_level : float
        The level of the tests, and that of `interval`.
    settings : ndarray or None
        As they were passed.
    """

    rate: Any
    interval: Floats
    pvalues: Floats
    alpha: float
    confidence_level: float
    settings: Floats | None

    def plot(self, *, setting_name: str = "setting", labels: list[str] | None = None) -> "Figure":
        """Draw the rate against the settings, or without them, against the level.

        Parameters
        ----------
        setting_name : str, default "setting"
            The label of the settings' axis.
        labels : list of str, optional
            A name for each p-value that a trial returns.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. It needs the extra ``plot``.
        """
        from simvalid.discrepancy._power_figure import plot_power

        return plot_power(self, setting_name, labels)

    def __str__(self) -> str:
        names = [""] if self.settings is None else [f"{setting:g}" for setting in self.settings]
        numbers = np.column_stack([np.ravel(self.rate), self.interval.reshape(-1, 2)])
        cells = [f"{rate:.3f} ({low:.3f} to {high:.3f})" for rate, low, high in numbers]
        rows = np.column_stack([names, np.reshape(cells, (len(names), -1))]).tolist()
        heading = (
            f"Rejections at the {100 * self.alpha:g}% level in {len(self.pvalues):,} trials, "
            f"with {100 * self.confidence_level:g}% intervals"
        )
        lines = [heading, format_table(rows, ">" * len(rows[0]))]
        if missing := int(np.isnan(self.pvalues).sum()):
            lines.append(f"NaN, in {counted(missing, 'p-value')}, counts as no rejection.")
        return "\n".join(lines)


def power_study(
    trial: Callable[..., Any],
    n_trials: int = 1000,
    *,
    settings: ArrayLike | None = None,
    alpha: float = 0.05,
    confidence_level: float = 0.95,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> PowerStudy:
    """Simulate the power of a test, or under a true model its false-alarm rate.

    Parameters
    ----------
    trial : callable
        ``trial(rng)`` makes one data set and returns its p-value, a test's result, or a sequence of
        them.
    n_trials : int, default 1000
        How often it is called, for each setting.
    settings : array_like, optional
        Sample sizes, effect sizes or the like. Each is passed as ``trial(rng, setting)``, which
        gives a power curve.
    alpha : float, default 0.05
        The level at which a p-value rejects.
    confidence_level : float, default 0.95
        Of the interval around each rate.
    rng : int or numpy.random.Generator, optional
        A seed or a generator. The same one gives the same result.
    executor : concurrent.futures.Executor, optional
        Runs the trials. The same `rng` gives the same result on any.
    progress : bool, optional
        Whether to show a progress bar. By default one appears on a terminal after two seconds.

    Returns
    -------
    PowerStudy
        The rate of rejection with its interval, and all the p-values.

    Examples
    --------
    >>> import simvalid as sv
    >>> def trial(rng, slope):
    ...     x = rng.random(30)
    ...     return sv.order_selection_test(x, slope * x + rng.normal(0, 0.1, 30), 0)
    >>> study = sv.power_study(trial, 40, settings=[0, 1], rng=0)
    >>> (study.rate > 0.5).tolist()
    [False, True]
    """
    if not callable(trial):
        raise TypeError(f"trial must be a function; got {type(trial).__name__}")
    count, alpha = as_count(n_trials, "n_trials"), as_probability(alpha, "alpha")
    level = as_probability(confidence_level, "confidence_level")
    values = None if settings is None else as_values(settings, "settings").copy()
    require_memory(200 * count * (1 if values is None else len(values)), f"n_trials={count:,}")
    given = None if settings is None else np.ravel(settings).tolist()  # Keeps integers as they are.
    run = partial(_run, trial, given, DesignCache())
    rows = run_trials(run, count, rng, executor, progress, "Trials")
    if len(shapes := {row.shape for row in rows}) > 1:
        raise ValueError(f"trial must always return as many p-values; got shapes {sorted(shapes)}")
    pvalues = np.array(rows)
    rejections = np.sum(pvalues <= alpha, axis=0)
    rate = rejections / count if rejections.ndim else float(rejections / count)
    interval = binomial_interval(rejections, count, level)
    return PowerStudy(rate, interval, pvalues, alpha, level, values)


def _run(
    trial: Callable[..., Any],
    settings: list[Any] | None,
    work: DesignCache,
    index: int,
    rng: np.random.Generator,
) -> Floats:
    try:
        # Copies, as the trial may fill the same array again.
        arguments = [()] if settings is None else [(each,) for each in settings]
        outcomes = (trial(rng, *setting) for setting in arguments)
        with work.active():
            returned = [
                copy(each) if isinstance(each, list | np.ndarray) else each for each in outcomes
            ]
    except Exception as error:
        raise ValueError(f"trial {index} raised {error!r}") from error
    pvalues = as_real(_as_pvalues(returned), "the result of trial")
    if pvalues.ndim > 2 or pvalues.size == 0 or (pvalues < 0).any() or (pvalues > 1).any():
        raise ValueError(f"trial must return a p-value or a sequence of them; got {returned[0]!r}")
    return pvalues[0] if settings is None else pvalues


def _as_pvalues(returned: Any) -> Any:
    """Takes the p-value out of each result of a test."""
    if hasattr(returned, "pvalue"):
        return returned.pvalue
    if isinstance(returned, list | tuple):
        return list(map(_as_pvalues, returned))
    if np.asarray(returned).dtype == bool:  # True would be read as a p-value of 1.
        raise TypeError("trial must return a p-value, not whether it rejects")
    return returned
