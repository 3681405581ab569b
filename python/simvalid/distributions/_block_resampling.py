"""Tests on records in time order, whose blocks are nearly independent though their points are not.

Each block gives a vector: its distribution function, or its mean in a kernel's feature space. Two
records are compared by permuting their blocks, and a record with a distribution by flipping signs.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from simvalid._support.inputs import Floats, Indices, as_flag
from simvalid._support.numerics import resampling_pvalue
from simvalid._support.reporting import Note, option
from simvalid._support.runtime import chunks, require_memory
from simvalid.distributions._laws import Law
from simvalid.distributions._notes import record_too_short, rows_look_correlated
from simvalid.distributions._scipy_adapter import Distribution
from simvalid.uncertainty import looks_serial

_AUTOCORRELATION_TIMES_PER_BLOCK = 5  # With three, 7% of right models are rejected.
_MIN_TIMES_PER_BLOCK = 2  # A shorter block is far from independent of its neighbours.
_MIN_BLOCKS_TO_PERMUTE = 6  # For each of two records, which makes 462 splits.
_MIN_BLOCKS_TO_FLIP = 8  # Which makes 128 flips.
_MAX_BLOCKS = 128  # More add little power, and longer blocks are safer.
_CDF_LEVELS = 256  # Quantiles at which distribution functions are compared.
_COLUMNS_CHECKED = 16  # For their autocorrelation. Each costs a sort and four FFTs.
_RESAMPLES_AT_ONCE = 2048  # Bounds the memory, whatever n_resamples is.


@dataclass(frozen=True)
class Blocks:
    """How many blocks each side is cut into. A distribution's draws have as many as the record."""

    counts: tuple[int, int]
    paired: bool

    def labels(self, side: int, n: int) -> Indices:
        return np.arange(n) * self.counts[side] // n


def plan_blocks(
    laws: tuple[Law, Law], names: tuple[str, str], correlated: bool
) -> tuple[Blocks | None, Note | None]:
    """The blocks if the samples are `correlated`, and a note if they belie what is assumed."""
    records = {
        name: law for name, law in zip(names, laws, strict=True) if isinstance(law, np.ndarray)
    }
    if not as_flag(correlated, "correlated"):
        serial = tuple(name for name, record in records.items() if looks_serial(record))
        return None, rows_look_correlated(serial) if serial else None
    fewest = _MIN_BLOCKS_TO_PERMUTE if len(records) == 2 else _MIN_BLOCKS_TO_FLIP
    for name, record in records.items():
        if len(record) < fewest:
            raise ValueError(
                f"{option('correlated', True)} needs {fewest} rows of {name}; got {len(record)}"
            )
    time = max(map(autocorrelation_time, records.values()))
    sizes = [len(record) for record in records.values()]
    counts = [
        int(np.clip(n / _AUTOCORRELATION_TIMES_PER_BLOCK / time, fewest, _MAX_BLOCKS))
        for n in sizes
    ]
    # A time under 2 may well be chance.
    is_short = time > 2 and min(sizes) < _MIN_TIMES_PER_BLOCK * fewest * time
    note = record_too_short(time, min(sizes)) if is_short else None
    return Blocks((counts[0], counts[-1]), len(records) == 1), note


def autocorrelation_time(record: Floats) -> float:
    """1 + 2 Σ ρ_k, by Geyer's initial monotone sequence: the largest over the columns' ranks, and
    over their distances from the middle, which show a spread that wanders.
    """
    from scipy.stats import rankdata  # Slow to import.

    n, longest = len(record), 1.0
    ranks = rankdata(record[:, :_COLUMNS_CHECKED], axis=0) - (n + 1) / 2
    for series in *ranks.T, *np.abs(ranks).T:
        size = fft.next_fast_len(2 * n, real=True)
        sums = fft.irfft(np.abs(fft.rfft(series - series.mean(), size)) ** 2, size)[: n // 2 * 2]
        if sums[0] > 1e-9 * n:
            pairs = np.minimum.accumulate(sums.reshape(-1, 2).sum(axis=1) / sums[0])
            longest = max(longest, 2 * float(pairs[pairs > 0].sum()) - 1)
    return longest


def distribution_functions(values: Floats, labels: Indices, levels: Floats) -> Floats:
    """For each label, the share of its values at or below each of the increasing levels."""
    width = len(levels) + 1
    cells = labels * width + np.searchsorted(levels, values)
    counts = np.bincount(cells, minlength=(labels.max() + 1) * width).reshape(-1, width)
    return np.cumsum(counts, axis=1)[:, :-1] / counts.sum(axis=1, keepdims=True)


def ks_pvalue(laws: tuple[Law, Law], blocks: Blocks, count: int, rng: np.random.Generator) -> float:
    records = [
        (side, law[:, 0]) for side, law in enumerate(laws) if not isinstance(law, Distribution)
    ]
    shares = (np.arange(_CDF_LEVELS) + 0.5) / _CDF_LEVELS
    levels = np.quantile(np.concatenate([r for _, r in records]), shares, method="lower")
    law = next((law for law in laws if isinstance(law, Distribution)), None)
    if law is not None:
        levels = np.concatenate([levels, law.quantile(shares)])
    levels = np.unique(levels)
    functions = [distribution_functions(r, blocks.labels(s, len(r)), levels) for s, r in records]
    if law is not None:
        return flipped_sup_pvalue(functions[0] - law.cdf_at_data(levels), count, rng)

    stacked, splits = np.concatenate(functions), _splits(blocks, count, rng)
    contrasts = _contrasts(splits)
    gaps = [
        np.abs(contrasts[part] @ stacked).max(axis=1)
        for part in chunks(count + 1, _RESAMPLES_AT_ONCE)
    ]
    statistics = np.concatenate(gaps) ** 2 / _welch_variances(stacked @ stacked.T, splits)
    return resampling_pvalue(statistics[0], statistics[1:], scale=1e-3)


def flipped_sup_pvalue(deviations: Floats, count: int, rng: np.random.Generator) -> float:
    """For max |Σ rows|, where the rows are independent and of mean zero."""
    largest = [np.abs(deviations.sum(axis=0, keepdims=True)).max(axis=1)]
    for part in chunks(count, max(_RESAMPLES_AT_ONCE * _MAX_BLOCKS // len(deviations), 1)):
        signs = rng.choice([-1.0, 1.0], (part.stop - part.start, len(deviations)))
        largest.append(np.abs(signs @ deviations).max(axis=1))
    statistics = np.concatenate(largest)
    return resampling_pvalue(statistics[0], statistics[1:], scale=1e-3)


def mmd_statistics(grams: Floats, blocks: Blocks, count: int, rng: np.random.Generator) -> Floats:
    """A row for each kernel's matrix of means between blocks; the data, then `count` resamples."""
    # Centred, equal blocks give exactly 0, and not rounding errors over a variance of 0.
    grams = grams - grams[:, :1, :1]
    grams[np.abs(grams) < 1e-13] = 0
    if blocks.paired:
        signs = np.vstack(
            [np.ones(blocks.counts[0]), rng.choice([-1, 1], (count, blocks.counts[0]))]
        )
        contrasts = np.hstack([signs, -signs])
        return np.array([_forms(gram, contrasts) / len(gram) for gram in grams])
    splits = _splits(blocks, count, rng)
    return np.array([_forms(g, _contrasts(splits)) / _welch_variances(g, splits) for g in grams])


def _splits(blocks: Blocks, count: int, rng: np.random.Generator) -> Floats:
    """Rows that mark the first side's blocks with 1: the true split, then random ones."""
    require_memory(40 * count * sum(blocks.counts), f"n_resamples={count:,}")
    true = np.repeat([1.0, 0.0], blocks.counts)
    return np.vstack([true, rng.permuted(np.tile(true, (count, 1)), axis=1)])


def _contrasts(splits: Floats) -> Floats:
    first = splits[0].sum()
    return splits / first - (1 - splits) / (splits.shape[1] - first)


def _forms(gram: Floats, rows: Floats) -> Floats:
    return np.sum(rows @ gram * rows, axis=1)


def _welch_variances(gram: Floats, splits: Floats) -> Floats:
    """Of the difference of the sides' means. Dividing by it allows for unlike records."""
    total = np.full(len(splits), 1e-12)  # Where a variance is only rounding error.
    for side in splits, 1 - splits:
        size = side[0].sum()
        total += (
            np.maximum(side @ gram.diagonal() - _forms(gram, side) / size, 0) / (size - 1) / size
        )
    return total
