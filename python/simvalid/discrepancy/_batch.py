"""The public test of many outputs on one design."""

import math
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import (
    Floats,
    Seed,
    as_finite,
    as_generator,
    as_real,
    comparing,
    names_of,
    order_like,
)
from simvalid._support.numerics import adjust_pvalues, attainable, flips_can_reject
from simvalid._support.reporting import Note, warned
from simvalid._support.runtime import (
    chosen_workers,
    chunks,
    in_threads,
    progress_bar,
    require_memory,
    sets_workers,
)
from simvalid.discrepancy import _notes
from simvalid.discrepancy._batch_result import HOLM, WESTFALL_YOUNG, FMMTBatch, Outputs
from simvalid.discrepancy._problem import FMMTProblem, verdict_from
from simvalid.discrepancy.exact._test import ExactTest
from simvalid.discrepancy.exact._westfall_young import JointTest, flip_together
from simvalid.discrepancy.inputs._regions import Subdomains, UnitMap
from simvalid.discrepancy.inputs._residuals import (
    ModelLike,
    fitted_directions,
    output_of,
    residuals_of,
)
from simvalid.discrepancy.smoothing._design import MAX_SITES
from simvalid.uncertainty import (
    CLIPPED,
    Ensemble,
    Noise,
    Outliers,
    Uncertainty,
    correlated_note,
    dependence_note,
)

_SIDE_BY_SIDE = 64  # Outputs between two steps of the progress bar.


class _Findings(NamedTuple):
    family: JointTest
    smallest: Floats  # The least p-value that each could have had, or NaN for too little data.
    mean_residuals: Floats
    notes: list[Note | None]


@sets_workers
@comparing("y model uncertainty", "x domain", rows="x y model groups")
def fmmt_batch(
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
) -> FMMTBatch:
    """Run `fmmt` on many outputs of one design, with p-values corrected for their number.

    The outputs share their sign flips, so Westfall and Young's correction holds however they depend
    on each other. With a stated `uncertainty`, which applies to each output, with a calibrated
    model or with the asymptotic method, they are tested in turn and corrected by Holm's rule.

    Parameters
    ----------
    x : array_like
        The inputs, shaped (n,) or (n, d) with d up to 10. A column may hold times, of NumPy, pandas
        or `datetime`; `domain`, `subdomains` and the model then take times too.
    y : array_like or table
        The measurements, shaped (n, k). A table's column names label the outputs.
    model : callable, array_like or object with ``predict``
        As for `fmmt`, with predictions shaped (n, k), or (n,) for all outputs alike.
    uncertainty : source or list of sources, optional
        What is known of the errors: `Noise`, `CorrelatedNoise`, `Systematic`, `ErrorBars` or
        `Covariance`. Without it they are taken as independent, and of any size.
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
    FMMTBatch
        The plain and the adjusted p-value of each output, and its verdict. Indexing it gives one
        output's whole result.

    References
    ----------
    Westfall and Young, "Resampling-Based Multiple Testing".

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> rng = np.random.default_rng(0)
    >>> x = np.linspace(0, 1, 50)
    >>> y = {"lift": x + rng.normal(0, 0.1, 50), "drag": 2 * x + rng.normal(0, 0.1, 50)}
    >>> sv.fmmt_batch(x, y, x, rng=0).verdicts
    ('not rejected', 'rejected')
    """
    setting, given = FMMTProblem.of(
        x, uncertainty, domain, subdomains, groups, method, correction, alpha, n_resamples
    )
    if any(isinstance(source, Ensemble) for source in setting.sources):
        raise ValueError("an Ensemble holds the runs of one output: call fmmt for each output")
    values, names = _as_columns(y, "y"), names_of(y)
    if values.ndim != 2 or len(values) != len(setting.points):
        expected = f"({len(setting.points)}, k), a column for each output"
        raise ValueError(f"y must have shape {expected}; got {values.shape}")
    require_memory(80 * values.size, f"{values.shape[1]:,} outputs")
    output, called = output_of(model, given, setting.points, setting.box.clocks is not None)
    predictions = _matched_predictions(output, called, values.shape, y)
    labels = tuple(map(str, names or range(values.shape[1])))
    residuals = residuals_of(values, predictions)

    rng = as_generator(rng)
    outputs = Outputs(setting, values.copy(), predictions.copy(), deepcopy(rng), chosen_workers())
    for j, column in enumerate(values.T):
        if (found := fitted_directions(model, setting.points, setting.names, column)) is not None:
            outputs.calibrated[j] = found, bool(getattr(model, "budget", ()))
    unstated = all(isinstance(source, Noise) and source.sd is None for source in setting.sources)
    together = setting.method == "exact" and unstated and not outputs.calibrated
    with outputs.work.active():
        if together:
            findings = _test_together(setting, values, residuals, labels, rng, progress)
        else:
            findings = _test_in_turn(outputs, labels, progress)
            rng.random()  # So that the next call with this generator draws afresh.
    # Only the asymptotic method needs the user's masks again, and it has finished.
    outputs.setting = replace(setting, regions=[replace(r, contains=None) for r in setting.regions])

    family, smallest, means, notes = findings
    adjusted, level = family.adjusted_pvalues, setting.alpha
    if together:
        possible = smallest <= level
    else:
        possible = attainable(family.pvalues, smallest, "holm", level)
    return FMMTBatch(
        names=labels,
        statistics=family.statistics,
        pvalues=family.pvalues,
        adjusted_pvalues=adjusted,
        verdicts=tuple(
            verdict_from(math.nan if math.isnan(least) else pvalue, can, level)
            for pvalue, least, can in zip(adjusted, smallest, possible, strict=True)
        ),
        mean_residuals=means,
        adjustment=WESTFALL_YOUNG if together else HOLM,
        n=len(values),
        n_resamples=family.n_resamples,
        alpha=level,
        notes=warned(notes),
        _outputs=outputs,
    )


def _as_columns(values: Any, name: str) -> Floats:
    if isinstance(values, Mapping):
        values = as_real([values[key] for key in values], name).T
    return as_finite(values, name)


def _matched_predictions(output: Any, name: str, shape: tuple[int, ...], y: Any) -> Floats:
    predictions = _as_columns(output, name)
    if predictions.shape == shape:
        return predictions[:, order_like(output, y, name, "y")]
    is_one_of_several = predictions.ndim == 2 and names_of(output) and names_of(y)
    if is_one_of_several or predictions.shape not in ((), shape[:1], (shape[0], 1)):
        raise ValueError(f"{name} must have shape {shape}, as y has; got {predictions.shape}")
    return np.broadcast_to(predictions.reshape(-1, 1), shape)


def _test_together(
    setting: FMMTProblem,
    values: Floats,
    residuals: Floats,
    labels: tuple[str, ...],
    rng: np.random.Generator,
    progress: bool | None,
) -> _Findings:
    columns, scales, wild = _tamed(residuals)
    unit = UnitMap.of(setting.box, setting.points)(setting.points)
    test = ExactTest.of(unit)
    family = flip_together(test, columns, setting.groups, setting.n_resamples, rng, progress)
    notes = [_first_of({labels[j]: each.note(values[:, j], CLIPPED) for j, each in wild.items()})]
    if setting.groups is None:
        notes.append(correlated_note(dependence_note(unit, columns, test.smooth_fits(columns))))
    n_units = len(unit) if setting.groups is None else setting.groups.max() + 1
    least = 1 / (1 + family.n_resamples) if flips_can_reject(n_units, setting.alpha) else math.nan
    return _Findings(family, np.full(len(labels), least), scales * columns.mean(axis=0), notes)


def _tamed(residuals: Floats) -> tuple[Floats, Floats, dict[int, Outliers]]:
    """Each column as `fmmt` tests it, clipped and scaled to 1; its scale; and its wild values."""
    columns, wild = residuals.copy(), Outliers.among_columns(residuals)
    for j, each in wild.items():
        columns[:, j] = each.clipped(columns[:, j])
    sizes = np.abs(columns).max(axis=0)
    return columns / np.where(sizes > 0, sizes, 1), sizes, wild


def _test_in_turn(outputs: Outputs, labels: tuple[str, ...], progress: bool | None) -> _Findings:
    # The first makes what the design alone decides. Many points keep the threads busy alone.
    count = _SIDE_BY_SIDE if len(outputs.values) <= MAX_SITES else 1
    numbers, results = range(1, len(labels)), [outputs.result(0)]
    with progress_bar(progress, "Outputs", len(labels)) as bar:
        bar.update()
        for part in chunks(len(numbers), count):
            results += in_threads(outputs.tested, numbers[part])
            bar.update(len(numbers[part]))
    statistics, pvalues = np.array([(result.statistic, result.pvalue) for result in results]).T
    smallest = np.array([1 / (1 + r.n_resamples) if r.n_resamples else 0.0 for r in results])
    smallest[[result.verdict == "too little data" for result in results]] = math.nan
    family = JointTest(statistics, pvalues, adjust_pvalues(pvalues, "holm"), results[0].n_resamples)
    noted = {label: r.notes[0] for label, r in zip(labels, results, strict=True) if r.notes}
    means = np.array([result.mean_residual for result in results])
    return _Findings(family, smallest, means, [_first_of(noted)])


def _first_of(notes: Mapping[str, Note | str | None]) -> Note | None:
    """One note in place of those of several outputs."""
    if not notes:
        return None
    label, note = next(iter(notes.items()))
    return _notes.in_outputs(note, label, len(notes) - 1)
