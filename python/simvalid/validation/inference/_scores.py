"""A cell's scores, each with an interval from the jackknife over runs, labels or blocks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from simvalid._support.inputs import Floats, Indices, cells_of
from simvalid._support.reporting import collecting_warnings, counted, warn
from simvalid.scoring import spacings_of
from simvalid.uncertainty import FittedShape, Systematic, is_estimated, root_mean_square, sd_at
from simvalid.validation.inference import _notes
from simvalid.validation.inference._findings import CellFindings, ScoreFinding
from simvalid.validation.inference._sample import in_unit_box
from simvalid.validation.inference._score_requests import ScoreKind, ScoreRequest
from simvalid.validation.inference.ensemble._measures import losses_of
from simvalid.validation.pairing import Pairs

_BLOCKS = 12  # Of a record. Each is then twice the noise's default memory.
_FEWEST_BLOCKS = 4  # With fewer, Student's t leaves nothing of an interval.
_SHORTEST_BLOCK = 3  # Readings, unless there are too few for that.
_MOST_GROUPS = 40  # More would cost time, and hardly narrow an interval.
_EVEN = 1e-3  # Of a step: how far a time may be from its place on an even grid.
_MOST_SAMPLES = 10  # Times the readings, on an even grid. Long gaps would else fill it.


def with_scores(
    found: CellFindings, pairs: Pairs, requests: Sequence[ScoreRequest], alpha: float
) -> CellFindings:
    if not requests:
        return found
    parts = [
        with_scores(*each, requests, alpha) for each in zip(found.parts, pairs.parts, strict=True)
    ]
    readings = ScoredReadings(pairs)
    with collecting_warnings() as notes:
        scores = tuple(_score(readings, request, alpha) for request in requests)
    return replace(found, scores=scores, parts=tuple(parts), notes=(*found.notes, *notes))


@dataclass(frozen=True)
class ScoredReadings:
    pairs: Pairs

    @cached_property
    def columns(self) -> tuple[Floats, Floats, Floats, Indices]:
        """The inputs, the measured and predicted values and the runs, where it is reached."""
        pairs, rows = self.pairs, np.flatnonzero(self.pairs.reached)
        return pairs.x[rows], pairs.measured[rows], pairs.predicted[rows], pairs.runs[rows]

    @cached_property
    def groups(self) -> tuple[Indices, str]:
        """What is left out in turn, numbered from 0; and its name."""
        (x, *_, runs), pairs = self.columns, self.pairs
        if len(np.unique(runs)) > 1:
            return _numbered(runs), "run"
        if pairs.labels is not None:
            return _numbered(pairs.labels[pairs.reached]), "label"
        sizes = [int(part.reached.sum()) for part in pairs.parts]
        if np.count_nonzero(sizes) >= _BLOCKS:
            return _numbered(np.repeat(np.arange(len(sizes)), sizes)), "label"
        unit = in_unit_box(x)
        count = min(_BLOCKS, max(len(x) // _SHORTEST_BLOCK, _FEWEST_BLOCKS))
        ranks = np.column_stack([np.searchsorted(np.sort(own), own) for own in unit.T]) / len(x)
        return _numbered(cells_of(ranks, max(math.ceil(count ** (1 / unit.shape[1])), 2))), "block"

    @cached_property
    def line(self) -> Floats:
        """The one input that varies along a curve."""
        x = self.columns[0]
        varying = np.flatnonzero(np.ptp(x, axis=0) > 0)
        if self.pairs.labels is not None or len(varying) != 1:
            raise ValueError("it compares curves along one input")
        return x[:, varying[0]]

    @cached_property
    def spacings(self) -> Floats:
        runs, found = self.columns[3], np.empty(len(self.line))
        for run in np.unique(runs):
            found[runs == run] = spacings_of(self.line[runs == run])
        return found

    def stated_sds(self, only_shared: bool) -> list[Floats]:
        """Of each source of the measurements whose size is stated."""
        each = [
            [
                sd_at(source, *[own.measured[own.reached]] * 2)
                for source in own.sources
                if not (is_estimated(source) or isinstance(source, FittedShape))
                and (not only_shared or self._is_shared(source))
            ]
            for own in self.pairs.parts or [self.pairs]
            if own.reached.any()
        ]
        return list(map(np.concatenate, zip(*each, strict=True)))

    def _is_shared(self, source: object) -> bool:
        return isinstance(source, Systematic) and not (source.per_run and self.groups[1] == "run")


def _numbered(codes: Indices) -> Indices:
    numbers = np.unique(codes, return_inverse=True)[1]
    return np.asarray(numbers * min(_MOST_GROUPS, numbers.max() + 1) // (numbers.max() + 1))


def _score(readings: ScoredReadings, request: ScoreRequest, alpha: float) -> ScoreFinding:
    kind = request.kind
    if request.name in ("iso18571", "sprague_geers") and readings.pairs.parts:
        return ScoreFinding(replace(request, lowest=None, highest=None), "each label has its own")
    if not readings.pairs.reached.any():
        return ScoreFinding(request, "no reading is reached")
    try:
        if request.refusal:
            raise ValueError(request.refusal)
        found = (_rating if request.name == "iso18571" else _by_jackknife)(readings, request, alpha)
    except ValueError as error:
        warn(_notes.score_refused(kind.title, str(error)))
        return ScoreFinding(request, str(error))
    if found.interval is None:
        return found
    return found._replace(
        interval=(max(found.interval[0], kind.span[0]), min(found.interval[1], kind.span[1]))
    )


def _values(kind: ScoreKind, result: object) -> list[float]:
    """The score, and then its parts."""
    return [getattr(result, name) for name in kind.parts] if kind.parts else [result]  # type: ignore[list-item]


def _by_jackknife(readings: ScoredReadings, request: ScoreRequest, alpha: float) -> ScoreFinding:
    (_, measured, predicted, _), kind, options = (
        readings.columns,
        request.kind,
        dict(request.options),
    )
    more = [readings.spacings] if request.name == "sprague_geers" else []
    if request.name == "crps":
        losses = losses_of(readings.pairs, bool(options.pop("fair", True)))
        more = [losses[readings.pairs.reached] - np.abs(measured - predicted)]
    if "experimental_sd" in kind.options and "experimental_sd" not in options:
        options["experimental_sd"] = _stated_share(readings)

    def of(values: Floats, rows: np.ndarray | slice = slice(None)) -> list[float]:
        return _values(
            kind, kind.function(*(each[rows] for each in (values, predicted, *more)), **options)
        )

    value, *rest = of(measured)
    found = ScoreFinding(request, "", value, None, dict(zip(kind.parts[1:], rest, strict=True)))
    groups, noun = readings.groups
    if (count := int(groups.max()) + 1) < (2 if noun == "run" else _FEWEST_BLOCKS):
        return found._replace(method=f"no interval can be had from {counted(count, noun)}")
    try:
        with collecting_warnings():
            without = [of(measured, groups != group)[0] for group in range(count)]
            shifted = [
                [of(measured + side * sd)[0] for side in (-1, 1)]
                for sd in readings.stated_sds(True)
            ]
    except ValueError:
        return found._replace(
            method=f"it has no value without one of its {noun}s", interval=kind.span
        )
    reach = _Reach(-float(special.stdtrit(count - 1, alpha / 2)), -special.ndtri(alpha / 2))
    if kind.scale == "share":
        size = _effective_size(measured - predicted, groups, without, value)
        low, high = _wilson(value, size, reach.t)
        extra = reach.of_shifts(np.array(shifted), value)
        interval = value - math.hypot(value - low, extra), value + math.hypot(high - value, extra)
    else:
        interval = _about(value, without, shifted, kind, reach)
    stated = ", with the stated systematic errors" * bool(shifted)
    over = f"{count} groups of {noun}s" if count == _MOST_GROUPS else counted(count, noun)
    return found._replace(method=f"jackknife over {over}{stated}", interval=interval)


@dataclass(frozen=True)
class _Reach:
    """The quantiles for the jackknife's error, and for stated ones."""

    t: float
    z: float

    def of_shifts(self, shifted: Floats, value: float) -> float:
        return self.z * float(np.linalg.norm(np.abs(shifted.reshape(-1, 2) - value).max(axis=1)))


def _jackknife_sd(without: Floats) -> float:
    return float(np.std(without) * math.sqrt(len(without) - 1))


def _about(
    value: float,
    without: Sequence[float],
    shifted: Sequence[Sequence[float]],
    kind: ScoreKind,
    reach: _Reach,
) -> tuple[float, float]:
    values = np.r_[value, without, np.ravel(shifted)]
    sizes = 1 - values if kind.scale == "shortfall" else values
    is_log = kind.scale != "linear" and bool((sizes > 0).all())
    scaled = np.log(sizes) if is_log else sizes
    left_out, moved = np.split(scaled[1:], [len(without)])
    half = math.hypot(reach.t * _jackknife_sd(left_out), reach.of_shifts(moved, scaled[0]))
    ends = scaled[0] + np.array([-half, half])
    with np.errstate(over="ignore"):
        low, high = (np.exp(ends) if is_log else ends).tolist()
    return (1 - high, 1 - low) if kind.scale == "shortfall" else (low, high)


def _effective_size(
    differences: Floats, groups: Indices, without: Sequence[float], share: float
) -> float:
    """The number of independent pairs that a share is worth. One of 0 or 1 cannot show that, so the
    differences' own mean does.
    """
    variance, sd = share * (1 - share), _jackknife_sd(np.array(without))
    if not variance:
        scaled = differences / (np.abs(differences).max() or 1)
        means = (scaled.sum() - np.bincount(groups, scaled)) / (len(groups) - np.bincount(groups))
        variance, sd = float(scaled.var()), _jackknife_sd(means)
    return float(np.clip(variance / sd**2 if sd else math.inf, 1, len(groups)))


def _wilson(share: float, size: float, quantile: float) -> tuple[float, float]:
    added = quantile**2 / size
    half = math.sqrt(added * share * (1 - share) + added**2 / 4)
    return (share + added / 2 - half) / (1 + added), (share + added / 2 + half) / (1 + added)


def _stated_share(readings: ScoredReadings) -> float:
    """The stated uncertainty as a share of the reading, in root mean square."""
    measured, sds = readings.columns[1], readings.stated_sds(only_shared=False)
    if (measured <= 0).any():
        return 0.0  # The score is refused for that.
    if not sds:
        warn(_notes.no_experimental_sd())
    return math.hypot(*(root_mean_square(sd / measured) for sd in sds))


def _rating(readings: ScoredReadings, request: ScoreRequest, alpha: float) -> ScoreFinding:
    """The mean of the runs' ratings. A warped curve has no parts that could be resampled."""
    (_, measured, predicted, runs), kind = readings.columns, request.kind
    each = (runs == run for run in np.unique(runs))
    curves = (_on_even_grid(readings.line[own], measured[own], predicted[own]) for own in each)
    values = np.array([_values(kind, kind.function(*pair)) for pair in curves])
    value, *rest = values.mean(axis=0).tolist()
    found = ScoreFinding(
        request,
        "one run gives it no interval",
        value,
        None,
        dict(zip(kind.parts[1:], rest, strict=True)),
    )
    if (count := len(values)) == 1:
        return found
    half = float(-special.stdtrit(count - 1, alpha / 2) * values[:, 0].std(ddof=1) / count**0.5)
    return found._replace(
        method=f"Student's t over {count} runs", interval=(value - half, value + half)
    )


def _on_even_grid(x: Floats, *curves: Floats) -> list[Floats]:
    """At their median step. Replicates are averaged."""
    times, index, counts = np.unique(x, return_inverse=True, return_counts=True)
    means: list[Floats] = [np.bincount(index, values) / counts for values in curves]
    if len(times) < 2:
        return means
    step = np.median(np.diff(times))
    if np.abs(times - np.linspace(times[0], times[-1], len(times))).max() <= _EVEN * step:
        return means
    count = round(min(float(np.ptp(times) / step) + 1, _MOST_SAMPLES * len(times)))
    warn(_notes.put_on_even_grid(count))
    return [np.interp(np.linspace(times[0], times[-1], count), times, values) for values in means]
