"""The maximum mean discrepancy (MMD), its permutation test and its witness function."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import (
    Floats,
    Names,
    Seed,
    as_count,
    as_flag,
    as_generator,
    as_matched,
    as_points,
    comparing,
    names_of,
)
from simvalid._support.numerics import resampling_pvalue
from simvalid._support.reporting import Result, note_lines, warned
from simvalid._support.runtime import chosen_workers, run_tasks, sets_workers, using_workers
from simvalid.distributions._block_resampling import Blocks, mmd_statistics, plan_blocks
from simvalid.distributions._laws import Law, LawLike, as_laws, as_tested_laws, orientation_note
from simvalid.distributions._mmd_approximate import ApproximatePool, approximate_pool
from simvalid.distributions._mmd_sums import PooledSample
from simvalid.distributions._scipy_adapter import Distribution
from simvalid.kernels import Kernel, as_kernel, kernel_sum

_REPRESENTING_POINTS = 8192  # For a distribution. Their pairs can still be summed directly.
_MIN_DRAWS = 1000  # From a distribution, so that they add little noise to a small sample's.
# From 1/32 to 2. Most are below 1, as it is fine differences that the median distance misses.
_LENGTH_SCALE_FACTORS = 2.0 ** np.arange(-5, 2)


@dataclass(frozen=True, eq=False, repr=False)
class MMDResult(Result):
    """The result of `mmd_test`.

    Attributes
    ----------
    statistic : float
        The squared MMD for the kernel with this `length_scale`. It can be negative.
    pvalue : float
        The share of the permutations, with the data counted as one, that are at least as extreme.
    length_scale : float or tuple of float
        The kernel's length scale. If several were tried, it is the one that best tells the samples
        apart.
    n_resamples : int
        The number of permutations.
    notes : tuple of str
        The text of each warning that an assumption looks wrong.
    approximate : bool
        Whether a simpler kernel stood in for the exact one.
    """

    statistic: float
    pvalue: float
    length_scale: float | tuple[float, ...]
    n_resamples: int
    _kernel: Kernel
    _points: Floats
    _weights: Floats
    _workers: int | None = None
    notes: tuple[str, ...] = ()
    _names: Names = None
    approximate: bool = False

    def witness(self, t: ArrayLike) -> Floats:
        """Evaluate the witness function, which shows where the samples differ.

        Parameters
        ----------
        t : array_like
            The places, shaped (m,) or (m, d) like the samples.

        Returns
        -------
        ndarray
            Mean k(t, p) - mean k(t, q), shaped (m,). It is positive where p has more mass, and
            negative where q has.
        """
        places = as_matched(t, "t", self._points.shape[1], self._names, "the samples")
        with using_workers(self._workers):
            return kernel_sum(self._kernel, places, self._points, self._weights)

    def __str__(self) -> str:
        line = (
            f"MMD test: squared MMD {self.statistic:.3g}, p = {self.pvalue:.2g} "
            f"({self.n_resamples:,} permutations{', approximate kernel' * self.approximate})"
        )
        return "\n".join([line, *note_lines(self.notes)])


@sets_workers
@comparing("p q")
def mmd_squared(
    p: LawLike,
    q: LawLike,
    kernel: Kernel | None = None,
    *,
    unbiased: bool = True,
    workers: int | None = None,
) -> float:
    """Compute the squared maximum mean discrepancy (MMD) between two distributions.

    It is E k(x, x') + E k(y, y') - 2 E k(x, y). The memory is linear in the points.

    Parameters
    ----------
    p, q : array_like or SciPy distribution
        Each is a sample, shaped (n,) or (n, d), or a distribution such as `stats.norm(0, 1)`. A
        distribution is represented by 8,192 points.
    kernel : Gaussian or Matern, optional
        By default it is Gaussian, with the median distance between all points as its length scale.
    unbiased : bool, default True
        Whether to leave out the pairs of a point with itself. The result can then be negative.
    workers : int, optional
        The number of threads. By default it is the number of cores that the process may use.

    Returns
    -------
    float
        The squared MMD.

    References
    ----------
    Gretton, Borgwardt, Rasch, Schölkopf and Smola, "A Kernel Two-Sample Test".

    Examples
    --------
    >>> import simvalid as sv
    >>> round(sv.mmd_squared([0, 1, 2], [3, 4, 5], sv.Gaussian(1.0)), 3)
    0.696
    """
    first, second = as_laws(p, q)
    warned([orientation_note(p=p, q=q)])
    (x, x_random), (y, y_random) = _represent(first, 0), _represent(second, 1)
    for name, points in ("p", x), ("q", y):
        if unbiased and len(points) < 2:
            raise ValueError(
                f"the unbiased MMD needs two points, but {name} has one; pass unbiased=False"
            )
    pool = PooledSample(x, y)
    kernel = pool.median_kernel() if kernel is None else as_kernel(kernel)
    distinct = unbiased and x_random, unbiased and y_random
    value = pool.pair_means(kernel, distinct)
    return value if any(distinct) else max(value, 0.0)


def squared_distance(laws: tuple[Law, Law], generator: np.random.Generator | None) -> float:
    """The biased MMD² of `mmd_squared`; with a generator, in near-linear time."""
    x, y = (_represent(law, seed)[0] for seed, law in enumerate(laws))
    pool = PooledSample(x, y) if generator is None else approximate_pool(x, y, generator)
    return max(pool.pair_means(pool.median_kernel(), (False, False)), 0.0)


def _represent(law: Law, seed: int) -> tuple[Floats, bool]:
    """Points for a law, and whether they are a random sample and not a quadrature rule."""
    if not isinstance(law, Distribution):
        return law, True
    if law.univariate:
        return as_points(
            law.quantile((np.arange(_REPRESENTING_POINTS) + 0.5) / _REPRESENTING_POINTS), law.name
        ), False
    return law.draw(_REPRESENTING_POINTS, np.random.default_rng(seed)), True


@sets_workers
@comparing("p q")
def mmd_test(
    p: LawLike,
    q: LawLike,
    kernel: Kernel | None = None,
    *,
    aggregate: bool = False,
    approximate: bool = False,
    correlated: bool = False,
    n_resamples: int = 999,
    rng: Seed = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> MMDResult:
    """Test whether two samples come from one distribution, by permuting them.

    The statistic is the squared maximum mean discrepancy (MMD). For independent draws the p-value
    is exact at any sample size.

    Parameters
    ----------
    p, q : array_like or SciPy distribution
        The samples, shaped (n,) or (n, d). One may be a distribution, from which a sample is then
        drawn.
    kernel : Gaussian or Matern, optional
        By default it is Gaussian, with the median distance between all points as its length scale.
    aggregate : bool, default False
        Whether to try 1/32 to 2 times the kernel's length scale, which finds fine differences that
        one scale misses. The most extreme of them is judged against the most extreme in each
        permutation.
    approximate : bool, default False
        Whether to take time near-linear in the points. The kernel is then resolved only by cells,
        or past 3 dimensions by landmarks. The p-value stays exact.
    correlated : bool, default False
        Whether each sample is a record in time order. Whole blocks are then permuted, and the
        p-value is no longer exact.
    n_resamples : int, default 999
        The number of permutations.
    rng : int or numpy.random.Generator, optional
        The seed of the permutations, and of any draws from a distribution.
    workers : int, optional
        The number of threads. By default it is the number of cores that the process may use.
    progress : bool, optional
        Whether to show a progress bar. By default one appears on a terminal after two seconds.

    Returns
    -------
    MMDResult
        It has the `statistic`, the `pvalue`, and `witness(t)` to show where the samples differ.

    References
    ----------
    Gretton, Borgwardt, Rasch, Schölkopf and Smola, "A Kernel Two-Sample Test".

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> rng = np.random.default_rng(0)
    >>> p, q = rng.normal(0, 1, (100, 2)), rng.normal(1, 1, (100, 2))
    >>> sv.mmd_test(p, q, rng=rng).pvalue
    0.001
    """
    laws, count = as_tested_laws(p, q), as_count(n_resamples, "n_resamples")
    blocks, note = plan_blocks(laws, ("p", "q"), correlated)
    generator = as_generator(rng)
    pool = pool_of(laws, as_flag(approximate, "approximate"), generator)
    result = mmd_of(pool, kernel, aggregate, blocks, count, generator, progress)
    notes = warned([orientation_note(p=p, q=q), note])
    return replace(result, notes=notes, _names=names_of(p) or names_of(q))


def pool_of(
    laws: tuple[Law, Law], approximate: bool, generator: np.random.Generator
) -> PooledSample:
    sizes = [len(law) for law in laws if not isinstance(law, Distribution)]
    x, y = (
        law.draw(max(sizes[0], _MIN_DRAWS), generator) if isinstance(law, Distribution) else law
        for law in laws
    )
    return approximate_pool(x, y, generator) if approximate else PooledSample(x, y)


def mmd_of(
    pool: PooledSample,
    kernel: Kernel | None,
    aggregate: bool,
    blocks: Blocks | None,
    n_resamples: int,
    generator: np.random.Generator,
    progress: bool | None,
) -> MMDResult:
    kernel = pool.median_kernel() if kernel is None else as_kernel(kernel)
    kernels = (
        [_rescaled(kernel, factor) for factor in _LENGTH_SCALE_FACTORS] if aggregate else [kernel]
    )

    def each_kernel(task: Callable[[Kernel], Floats]) -> list[Floats]:
        return run_tasks(task, kernels, None, progress, "Permuting")

    if blocks is None:
        labels = pool.draw_splits(n_resamples, generator)
        statistics = np.array(each_kernel(partial(pool.split_statistics, labels=labels)))
    else:
        block_of = np.r_[blocks.labels(0, pool.m), blocks.counts[0] + blocks.labels(1, pool.n)]
        grams = np.array(each_kernel(partial(pool.block_means, block_of=block_of)))
        statistics = mmd_statistics(grams, blocks, n_resamples, generator)
    # Every split, the true one included, goes into the mean and the spread alike: so this is exact.
    # The floor is where a spread is only rounding error.
    spreads = np.maximum(statistics.std(axis=1, keepdims=True), 1e-5 / min(pool.m, pool.n))
    scores = (statistics - statistics.mean(axis=1, keepdims=True)) / spreads
    extremes, best = scores.max(axis=0), int(scores[:, 0].argmax())
    statistic = (
        statistics[best, 0] if blocks is None else pool.pair_means(kernels[best], (True, True))
    )
    points, weights = pool.witness_terms(kernels[best])
    return MMDResult(
        statistic=float(statistic),
        pvalue=resampling_pvalue(extremes[0], extremes[1:], scale=100),
        length_scale=kernels[best].length_scale,
        n_resamples=n_resamples,
        _kernel=kernels[best],
        _points=points,
        _weights=weights,
        approximate=isinstance(pool, ApproximatePool),
        _workers=chosen_workers(),
    )


def _rescaled(kernel: Kernel, factor: float) -> Kernel:
    return replace(kernel, length_scale=factor * np.asarray(kernel.length_scale))  # type: ignore[type-var]
