"""How far an ensemble is from the runs: its scores, its ranks and its distances."""

from collections.abc import Sequence

import numpy as np

from simvalid._support.inputs import Floats
from simvalid._support.reporting import collecting_warnings
from simvalid.dynamics import Trajectory, wasserstein_trajectory
from simvalid.scoring import crps, rank_histogram
from simvalid.validation.inference._findings import EnsembleFindings, Fan
from simvalid.validation.inference._sample import PairedSample
from simvalid.validation.inference.ensemble._deviations import Deviations
from simvalid.validation.pairing import Pairs

FAN_LEVELS = 0.05, 0.25, 0.5, 0.75, 0.95
_RUNS_IN_A_FAN = 12  # More would hide it.
_FEWEST_FOR_DISTANCES = 5  # Runs. With fewer, the sampling floor is as large as the spread.
_MOST_DISTANCES = 100  # Places, which is as many as a plot shows.


def losses_of(pairs: Pairs, fair: bool = True) -> Floats:
    """The CRPS at each reading, or NaN. That of a single value is its absolute error."""
    if pairs.parts:
        return np.concatenate([losses_of(part, fair) for part in pairs.parts])
    losses, reached = np.abs(pairs.measured - pairs.predicted), pairs.reached
    if pairs.members is not None and reached.any():
        rows = slice(None) if reached.all() else reached
        losses[rows] = crps(pairs.measured[rows], pairs.members[rows], fair)
    return losses


def measures_of(sample: PairedSample, found: Deviations, is_ordered: bool) -> EnsembleFindings:
    ordered, scale = np.sort(found.members, axis=1), found.scale
    present = ~np.isnan(found.runs.T)
    counts = sum(
        rank_histogram(run[has], found.noisy[has] if not has.all() else found.noisy)
        for run, has in zip(found.runs.T, present, strict=True)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.sqrt(found.spread**2 * (1 + 1 / found.n_members) + found.noise) / found.error
    curves = _quantiles(ordered), found.runs[:, :_RUNS_IN_A_FAN]
    has_distances = is_ordered and found.x.shape[1] == 1
    return EnsembleFindings(
        n_members=found.n_members,
        crps=float(np.nanmean(losses_of(sample.pairs, fair=False))),
        fair_crps=float(np.nanmean(losses_of(sample.pairs))),
        area_metric=scale * _mean_area(ordered, found.runs),
        spread=scale * found.spread,
        spread_ratio=float(ratio),
        rank_histogram=np.asarray(counts),
        fan=Fan(found.x, *(found.centre[:, None] + scale * each for each in curves)),
        wasserstein=_distances(found) if has_distances else None,
    )


def _quantiles(ordered: Floats) -> Floats:
    """With the k-th of M members at k / (M + 1), so that a band holds its share of new ones."""
    count = ordered.shape[1]
    places = np.clip(np.multiply(FAN_LEVELS, count + 1) - 1, 0, count - 1)
    below, above = np.floor(places).astype(int), np.ceil(places).astype(int)
    return np.asarray(
        ordered[:, below] + (places - below) * (ordered[:, above] - ordered[:, below])
    )


def _mean_area(ordered: Floats, runs: Floats) -> float:
    """∫ |F - G| dy between the members and the runs, which is ∫ |F⁻¹ - G⁻¹| dp; over the places."""
    counts, runs, total = np.sum(~np.isnan(runs), axis=1), np.sort(runs, axis=1), 0.0
    size = ordered.shape[1]
    for count in np.unique(counts).tolist():
        steps = np.union1d(np.arange(size + 1) * count, np.arange(count + 1) * size)
        rows = slice(None) if (counts == count).all() else counts == count
        gaps = ordered[rows][:, steps[:-1] // count] - runs[rows][:, steps[:-1] // size]
        total += float(np.abs(gaps, out=gaps).sum(axis=0) @ np.diff(steps)) / (size * count)
    return total / len(runs)


def _distances(found: Deviations) -> Trajectory | None:
    rows = np.flatnonzero(np.sum(~np.isnan(found.runs), axis=1) >= _FEWEST_FOR_DISTANCES)
    if not len(rows):
        return None
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, _MOST_DISTANCES).round().astype(int))]
    measured = [found.scale * own[~np.isnan(own)] for own in found.runs[rows]]
    with collecting_warnings():
        return wasserstein_trajectory(
            list(found.scale * found.noisy[rows]), measured, times=found.x[rows, 0], progress=False
        )


def joined(parts: Sequence[EnsembleFindings], counts: Sequence[int]) -> EnsembleFindings:
    """Over labels with so many readings. Ranks are counted where the members are most."""
    shares, most = np.divide(counts, sum(counts)), max(part.n_members for part in parts)
    means = shares @ [(part.crps, part.fair_crps, part.area_metric) for part in parts]
    spreads = np.sqrt(shares) * [part.spread for part in parts]
    ratios = np.array([part.spread_ratio for part in parts])
    spread = float(np.hypot.reduce(spreads))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = float(spread / np.hypot.reduce(np.nan_to_num(spreads / ratios)))
    ranks = np.sum([part.rank_histogram for part in parts if part.n_members == most], axis=0)
    return EnsembleFindings(most, means[0], means[1], means[2], spread, ratio, ranks, None, None)
