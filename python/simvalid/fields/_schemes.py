"""Splines on a line and radial bases in more inputs, chosen by how they predict held-out runs."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator, RBFInterpolator, make_interp_spline
from scipy.spatial import KDTree

from simvalid._support.inputs import Floats, Indices, distinct_rows, first_row
from simvalid._support.reporting import counted, warn
from simvalid.fields import _notes
from simvalid.fields._rounding import onto_rounded_ends

# scheme(run inputs, run outputs, points) -> the outputs at the points.
Scheme: TypeAlias = Callable[[Floats, Floats, Floats], Floats]

_FOLDS = 10  # Of the held-out runs. Each fit then lacks only a tenth of them.
MAX_GLOBAL_RUNS = 1500  # A radial basis on all the runs costs their number cubed.
_MAX_CHECKED_RUNS = 2000  # Enough to compare the schemes' errors.
_CURVES_TRIED = 8  # Of many. Trying the schemes costs thirty times as much as using one.


def by_best_scheme(runs: Floats, outputs: Floats, points: Floats) -> tuple[Floats, float]:
    """The outputs at `points` by the scheme that best predicts the runs near them when those are
    held out, and an estimate of their root mean square error. The runs must be distinct.
    """
    runs, points = _to_unit_box(runs, points)
    if runs.shape[1] == 1:
        order = np.argsort(runs[:, 0], kind="stable")
        runs, outputs = runs[order], outputs[order]
    tree = KDTree(runs)
    distances, nearest = _nearest(tree, points)
    if distances.max() <= 1e-12:
        return outputs[nearest], 0.0
    errors = _errors_by_scheme(tree, outputs, distances, nearest)
    scheme = min(errors, key=errors.__getitem__)
    return scheme(runs, outputs, points), errors[scheme]


def along_lines(curves: Sequence[Floats], points: Floats) -> tuple[Floats, float]:
    """Many curves that are alike, by the one scheme that suits a few of them best.

    Each has rows (x, y), with x rising. Gives a row for each, with NaN beyond its ends, and an
    estimate of the root mean square error.
    """
    values, between = np.full((len(curves), len(points)), np.nan), []
    for row, curve in zip(values, curves, strict=True):
        x = curve[:, 0]
        at = points if x[0] <= points.min() and points.max() <= x[-1] else None
        at = onto_rounded_ends(points[:, None], [x])[:, 0] if at is None else at
        above = np.minimum(np.searchsorted(x, at), len(x) - 1)
        row[x[above] == at] = curve[above[x[above] == at], 1]  # Exactly, so that ties stay ties.
        if (wanted := np.isnan(row) & (x[0] < at) & (at < x[-1])).any():
            between.append((row, curve, wanted))
    tried = []
    for _, curve, wanted in between[:: -(-len(between) // _CURVES_TRIED) or 1]:
        runs, at = _to_unit_box(curve[:, :1], points[wanted, None])
        tree = KDTree(runs)
        tried.append(_errors_by_scheme(tree, curve[:, 1], *_nearest(tree, at)))
    if not tried:
        return values, 0.0
    errors = {s: math.hypot(*(each.get(s, math.inf) for each in tried)) for s in tried[0]}
    scheme = min(errors, key=errors.__getitem__)
    for row, curve, wanted in between:
        row[wanted] = scheme(curve[:, :1], curve[:, 1], points[wanted, None])
    return values, errors[scheme] / math.sqrt(len(tried))


def _errors_by_scheme(
    tree: KDTree, outputs: Floats, distances: Floats, nearest: Indices
) -> dict[Scheme, float]:
    """At points that lie at these distances from their nearest runs."""
    runs = tree.data
    # A held-out run errs at its distance from the next one. Scale that to each point's distance.
    checked = np.unique(nearest[:: -(-len(nearest) // _MAX_CHECKED_RUNS)])
    covered = np.isin(nearest, checked, kind="table")
    spacings = np.ravel(tree.query(runs[checked], k=[2])[0])
    squares = np.bincount(nearest, distances**2)[checked] / spacings**2 / covered.sum()
    scored = {}
    for scheme in _schemes(*runs.shape):
        try:
            errors = _held_out_errors(scheme, runs, outputs, checked)
        except (np.linalg.LinAlgError, ValueError):
            continue  # Too few runs, or too few levels of an input, for this scheme.
        scored[scheme] = float(np.sqrt(errors**2 @ squares))
    if not scored:
        raise ValueError(f"cannot interpolate between the simulator's {counted(len(runs), 'run')}")
    return scored


def _nearest(tree: KDTree, points: Floats) -> tuple[Floats, np.ndarray]:
    """Each point's distance to the nearest run, and which that is. On a line they are in order."""
    if tree.m > 1:
        distances, nearest = tree.query(points)
        return np.asarray(distances), np.asarray(nearest)
    line = tree.data[:, 0]
    nearest = np.searchsorted((line[1:] + line[:-1]) / 2, points[:, 0])
    return np.abs(points[:, 0] - line[nearest]), nearest


def merge_repeats(runs: Floats, outputs: Floats) -> tuple[Floats, Floats]:
    """The distinct runs, in order, and the mean output of each."""
    first, numbers = distinct_rows(runs)
    return runs[first], means_of_repeats(runs, outputs, numbers)


def means_of_repeats(runs: Floats, outputs: Floats, numbers: Indices) -> Floats:
    """Of the runs with each number, leaving out NaN."""
    known = ~np.isnan(outputs)
    counts = np.bincount(numbers, known)
    means = np.bincount(numbers, np.nan_to_num(outputs)) / np.where(counts, counts, np.nan)
    span = np.ptp(outputs[known]) if known.any() else 0
    conflicts = np.abs(outputs - means[numbers]) > 1e-9 * span + 1e-14 * np.abs(outputs)
    if conflicts.any():
        first = tuple(runs[first_row(conflicts)].tolist())
        warn(_notes.conflicting_runs(int(conflicts.sum()), first))
    return means


def _to_unit_box(runs: Floats, points: Floats) -> tuple[Floats, Floats]:
    low, width = runs.min(axis=0), np.ptp(runs, axis=0)
    varying = width > 0
    return (runs - low)[:, varying] / width[varying], (points - low)[:, varying] / width[varying]


def _schemes(n_runs: int, dims: int) -> list[Scheme]:
    if dims == 1:
        return [_cubic_spline, _monotone_spline, _broken_line] if n_runs > 2 else [_broken_line]
    neighbours = None if n_runs <= MAX_GLOBAL_RUNS else 20 * dims + 20
    return [partial(_radial, kernel, neighbours) for kernel in ("quintic", "cubic", "linear")]


def _cubic_spline(runs: Floats, outputs: Floats, points: Floats) -> Floats:
    return CubicSpline(runs[:, 0], outputs)(points[:, 0])


def _monotone_spline(runs: Floats, outputs: Floats, points: Floats) -> Floats:
    return PchipInterpolator(runs[:, 0], outputs)(points[:, 0])


def _broken_line(runs: Floats, outputs: Floats, points: Floats) -> Floats:
    return make_interp_spline(runs[:, 0], outputs, k=min(len(runs) - 1, 1))(points[:, 0])


def _radial(
    kernel: str, neighbours: int | None, runs: Floats, outputs: Floats, points: Floats
) -> Floats:
    return RBFInterpolator(runs, outputs, neighbours, kernel=kernel)(points)  # type: ignore[call-overload]


def _held_out_errors(scheme: Scheme, runs: Floats, outputs: Floats, checked: np.ndarray) -> Floats:
    errors = np.empty(len(checked))
    for fold in range(min(_FOLDS, len(checked))):
        held = checked[fold::_FOLDS]
        predicted = scheme(np.delete(runs, held, axis=0), np.delete(outputs, held), runs[held])
        errors[fold::_FOLDS] = predicted - outputs[held]
    return errors
