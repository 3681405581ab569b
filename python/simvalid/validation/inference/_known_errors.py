"""What is known of the errors at each place: the curve with its intervals, and their budget.

The noise belongs to the measurements. So its size comes from what was stated, from the scatter
between runs, or from the measurements' own point-to-point variation, and never from a model.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simvalid._support.inputs import Floats
from simvalid.uncertainty import (
    Ensemble,
    ErrorBars,
    LowRankError,
    Noise,
    Source,
    SourceShare,
    Systematic,
    WhiteNoise,
    assumption_of,
    is_estimated,
    root_mean_square,
    sd_at,
    shape_of,
)
from simvalid.validation.inference._between_runs import BetweenRuns
from simvalid.validation.inference._hypothesis_test import STATED, HypothesisTest
from simvalid.validation.inference._run_means import Places, RunMeans
from simvalid.validation.inference._sample import (
    PairedSample,
    in_unit_box,
    is_shared_by_runs,
    is_vouched_for,
    leaves_noise_unknown,
)


class Curve(NamedTuple):
    """Of several runs, their means."""

    x: Floats
    measured: Floats
    predicted: Floats
    difference: Floats
    half_width: Floats  # Of the difference's interval.
    measured_half_width: Floats  # Of the measurements', which is the same for every rival.
    limits: Floats | None  # The tolerance.
    sd: Floats | None = (
        None  # Of the difference, from the known errors. A released pickle has none.
    )


@dataclass(frozen=True)
class KnownErrors:
    """Each array has a row for each place of the curve, in the units of the measurements."""

    curve: Curve
    budget: tuple[SourceShare, ...]
    white: Floats  # The sd of noise that the record shows to be independent from point to point.
    white_freedom: float
    scatter: Floats  # The sd of the stated errors without a shape, and that of the runs' mean.
    shapes: Floats  # A column for one sd of each stated error that has a shape.
    numerical: Floats  # The sd of the simulation's grid error, and of its like.
    run_misfit: float = 0.0  # How much more the runs scatter about it than they do themselves.


def known_errors(
    sample: PairedSample, runs: BetweenRuns | None, test: HypothesisTest
) -> KnownErrors:
    return _of_one_record(sample, test) if runs is None else _of_runs(sample, runs, test)


def _of_one_record(sample: PairedSample, test: HypothesisTest) -> KnownErrors:
    n, k = len(sample.x), sample.coverage_factor
    stated = [source for source in sample.all_sources if not is_estimated(source)]
    estimated = next(filter(is_estimated, sample.sources), Noise())
    lines = [_BudgetLine(source, sample.sd_of(source), _assumption(source)) for source in stated]
    noise: Floats = np.zeros(n)
    white, freedom, vouched = noise, 1.0, 0.0
    if leaves_noise_unknown(sample):
        noise, white, freedom = _white_noise(sample)
        line = _BudgetLine(estimated, noise, "point to point; estimated from the measurements")
        if is_vouched_for(sample) and not test.shapes.without_rivals.significant(sample.alpha):
            vouched, white = test.estimated_sd, 0 * white
            line = _BudgetLine(
                estimated, np.full(n, vouched), "correlated, as vouched for; estimated"
            )
        lines.append(line)
    lines += _interpolation_lines(sample, sample.interpolation_error)

    of_readings = [
        sd_at(s, sample.measured, sample.measured) for s in stated if s in sample.sources
    ]
    limits = sample.limits
    widths = (
        k * _in_quadrature((line.sd for line in lines), n),
        k * _in_quadrature([noise, *of_readings], n),
    )
    curve = Curve(
        sample.x,
        sample.measured,
        sample.predictions,
        sample.residuals,
        *widths,
        limits,
        widths[0] / k,
    )
    scatter, shapes, numerical = _by_role(sample, stated, lambda values, _: values, n)
    return KnownErrors(
        curve, _budget(lines), white, freedom, np.hypot(scatter, vouched), shapes, numerical
    )


def _white_noise(sample: PairedSample) -> tuple[Floats, Floats, float]:
    """Its sd as all the measurements show it; the same, but no more than the residuals show; and
    its degrees of freedom.
    """
    pairs = sample.pairs
    if len(pairs.x) == 1:
        return np.full(1, np.inf), np.zeros(1), 1.0
    size = float(np.ptp(pairs.measured)) or 1.0  # Keeps the squares within range.
    own = WhiteNoise.of(in_unit_box(pairs.x), (pairs.measured - pairs.measured[0]) / size)
    left = WhiteNoise.of(sample.unit, sample.residuals / sample.scale)
    sds = size * np.sqrt(own.variances[pairs.reached]), sample.scale * np.sqrt(left.variances)
    return sds[0], min(sds, key=root_mean_square), min(own.freedom, left.freedom)


def _of_runs(sample: PairedSample, runs: BetweenRuns, test: HypothesisTest) -> KnownErrors:
    grid, along, k = runs.grid, runs.along, sample.coverage_factor
    n, rests_on_scatter = len(grid.x), test.method != STATED

    def of_mean(values: Floats, source: Source) -> Floats:
        return grid.mean(values) / (1 if is_shared_by_runs(source) else np.sqrt(along.count))

    stated = [source for source in sample.all_sources if not is_estimated(source)]
    listed = [source for source in stated if is_shared_by_runs(source) or not rests_on_scatter]
    lines = [
        _BudgetLine(s, of_mean(sample.sd_of(s), s), _assumption(s, with_runs=True)) for s in listed
    ]
    if sample.interpolation is not None:
        lines += _interpolation_lines(sample, grid.mean(sample.interpolation_error))
    of_readings = (
        sd_at(s, sample.measured, sample.measured) for s in listed if s in sample.sources
    )
    own = _in_quadrature(map(of_mean, of_readings, (s for s in listed if s in sample.sources)), n)
    total = _in_quadrature((line.sd for line in lines), n)
    widths = k * total, k * own
    if rests_on_scatter:
        measured = RunMeans.of(grid.by_run(sample.measured))
        widths = along.half_width(sample.alpha, total, k), measured.half_width(sample.alpha, own, k)
        if (compared := along.count > 1).any():
            of_runs = Noise(name="scatter of the runs' mean")
            lines.insert(
                0, _BudgetLine(of_runs, along.error[compared], "independent runs; estimated")
            )

    limits = None if sample.limits is None else grid.mean(sample.limits)
    curve = Curve(
        grid.x,
        grid.mean(sample.measured),
        grid.mean(sample.predictions),
        along.mean,
        *widths,
        limits,
        np.hypot(total, along.error) if rests_on_scatter else total,
    )
    counted_once = [s for s in stated if s in listed or isinstance(s, Systematic)]
    unshaped, shapes, numerical = _by_role(sample, counted_once, of_mean, n)
    errors, misfit = _scatter_of_the_mean(measured, along) if rests_on_scatter else (0.0, 0.0)
    scatter = np.hypot(unshaped, errors)
    return KnownErrors(curve, _budget(lines), np.zeros(n), 1.0, scatter, shapes, numerical, misfit)


def known_errors_of_cases(
    sample: PairedSample, places: Places, stated: Sequence[Source], means: RunMeans, has_runs: bool
) -> KnownErrors:
    """Cases have no neighbours to show their noise. `means` are of the differences in each case."""
    n, k = places.count, sample.coverage_factor
    lines = [_BudgetLine(s, places.mean(sample.sd_of(s)), _assumption(s, has_runs)) for s in stated]
    of_readings = [
        sd_at(s, sample.measured, sample.measured) for s in stated if s in sample.sources
    ]
    total = _in_quadrature((line.sd for line in lines), n)
    own = _in_quadrature(map(places.mean, of_readings), n)
    errors: Floats = np.zeros(n)
    widths, misfit = (k * total, k * own), 0.0
    if has_runs:
        measured = RunMeans.of(places.by_run(sample.measured))
        widths = means.half_width(sample.alpha, total, k), measured.half_width(sample.alpha, own, k)
        errors, misfit = _scatter_of_the_mean(measured, means)
        of_runs = Noise(name="scatter of the runs' mean")
        lines.insert(0, _BudgetLine(of_runs, means.error, "independent runs; estimated"))
    limits = None if sample.limits is None else places.mean(sample.limits)
    values = places.mean(sample.measured), places.mean(sample.predictions), means.mean
    curve = Curve(
        np.unique(sample.x)[:, None], *values, *widths, limits, np.hypot(total, means.error)
    )
    unshaped, shapes, numerical = _by_role(sample, stated, lambda sd, _: places.mean(sd), n)
    scatter = np.hypot(unshaped, errors)
    return KnownErrors(curve, _budget(lines), np.zeros(n), 1.0, scatter, shapes, numerical, misfit)


def _scatter_of_the_mean(measured: RunMeans, along: RunMeans) -> tuple[Floats, float]:
    """A simulation with a table for each run may err differently in each. What that adds to the
    measurements' own scatter is no noise, and is given apart.
    """
    about, own = (
        np.nan_to_num(m.with_borrowed_scatter().error, posinf=0) for m in (along, measured)
    )
    if root_mean_square(about) <= root_mean_square(own):
        return about, 0.0
    larger, smaller = (root_mean_square(e * np.sqrt(along.count - 1)) for e in (about, own))
    return own, larger * math.sqrt(max(1 - (smaller / (larger or 1)) ** 2, 0))


def _by_role(
    sample: PairedSample,
    sources: Sequence[Source],
    at_places: Callable[[Floats, Source], Floats],
    n: int,
) -> tuple[Floats, Floats, Floats]:
    """The last three fields of `KnownErrors`."""
    scatter, shapes, numerical = [], [], [at_places(sample.interpolation_error, ErrorBars(0))]
    for source in sources:
        if isinstance(source, Ensemble):
            loadings = sample.covariance_of([source], sample.scale).ensemble.T * sample.scale
            shapes += [at_places(column, source) for column in loadings]
            continue
        sd = at_places(sample.sd_of(source), source)
        if isinstance(source, LowRankError) and source not in sample.own_sources:
            shapes += [at_places(column, source) for column in source.sd.T]
        elif isinstance(source, Systematic) and not isinstance(source, LowRankError):
            shapes.append(sd)
        elif source in sample.own_sources and not isinstance(source, Noise):
            numerical.append(sd)
        else:
            scatter.append(sd)
    return _in_quadrature(scatter, n), np.reshape(shapes, (-1, n)).T, _in_quadrature(numerical, n)


def _in_quadrature(sds: Iterable[Floats], n: int) -> Floats:
    return np.asarray(np.hypot.reduce([np.zeros(n), *sds]))


class _BudgetLine(NamedTuple):
    source: Source
    sd: Floats
    assumption: str


def _interpolation_lines(sample: PairedSample, sd: Floats) -> list[_BudgetLine]:
    source = sample.interpolation
    return [] if source is None else [_BudgetLine(source, sd, "any correlation; estimated")]


def _assumption(source: Source, with_runs: bool = False) -> str:
    if not with_runs or isinstance(source, Noise):
        return assumption_of(source)
    shape = shape_of(source) if isinstance(source, Systematic) else assumption_of(source)
    return f"{shape}; {'the same in all runs' if is_shared_by_runs(source) else 'one for each run'}"


def _budget(lines: Sequence[_BudgetLine]) -> tuple[SourceShare, ...]:
    known = [line for line in lines if np.isfinite(line.sd).all()]
    sds = [root_mean_square(line.sd) for line in known]
    total = math.hypot(*sds) or 1.0
    return tuple(
        SourceShare(
            source.name or source.kind, assumption, sd, (sd / total) ** 2, is_estimated(source)
        )
        for (source, _, assumption), sd in zip(known, sds, strict=True)
    )
