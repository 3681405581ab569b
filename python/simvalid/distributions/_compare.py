"""The paper's three stages in one report: test, look at the witness function, measure."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import (
    Box,
    Floats,
    Seed,
    as_count,
    as_flag,
    as_generator,
    as_probability,
    comparing,
    names_of,
)
from simvalid._support.reporting import (
    Result,
    collecting_warnings,
    format_number,
    format_table,
    paragraph,
    warned,
)
from simvalid._support.runtime import sets_workers
from simvalid.distributions._block_resampling import plan_blocks
from simvalid.distributions._cdf_distances import KSResult, area_parts, ks_of
from simvalid.distributions._divergences import BOUNDED, bounded_distances, relative_entropy
from simvalid.distributions._laws import (
    Law,
    LawLike,
    as_laws,
    is_on_line,
    on_line,
    orientation_note,
)
from simvalid.distributions._mmd import MMDResult, mmd_of, pool_of, squared_distance
from simvalid.distributions._mmd_approximate import MAX_EXACT_POINTS
from simvalid.distributions._notes import not_estimated
from simvalid.distributions._scipy_adapter import Distribution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_PLOTTED_POINTS = 2000  # Of each side: enough for a figure, and a result stays small.
_LABELS = {
    "kolmogorov": "Kolmogorov (0 to 1)",
    "total_variation": "Total variation (0 to 1)",
    "hellinger": "Hellinger (0 to 1)",
    "jensen_shannon": "Jensen-Shannon (0 to 0.83)",
    "mmd": "MMD (0 to 1.41)",
    "kl_divergence": "KL(observed || predicted)",
    "area_metric": "Area (units of the data)",
    "area_over": "  where predicted too high",
    "area_under": "  where predicted too low",
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """The result of `compare_distributions`: tests, the witness function and distances.

    Attributes
    ----------
    pvalue : float
        The least of the tests' p-values, times their number (Bonferroni's correction).
    alpha : float
        The level behind the verdict in the report.
    ks : KSResult or None
        The Kolmogorov-Smirnov test. It is None in several dimensions.
    mmd : MMDResult
        The MMD test over several length scales. Its witness is predicted less observed.
    distances : dict of str to float
        Each is under the name of the function that gives it. There are also "area_over",
        "area_under" and "mmd", the root of the biased MMD². A distance is NaN if it could not be
        estimated.
    notes : tuple of str
        The text of each warning, and the reason for each distance that is NaN.
    """

    pvalue: float
    alpha: float
    ks: KSResult | None
    mmd: MMDResult
    distances: dict[str, float]
    notes: tuple[str, ...]
    _shown: tuple[Floats, Floats]  # At most a few thousand points of each side.

    def witness(self, t: ArrayLike) -> Floats:
        """Evaluate the witness function, which shows where the prediction is wrong.

        Parameters
        ----------
        t : array_like
            The places, shaped (m,) or (m, d) like the samples.

        Returns
        -------
        ndarray
            Shaped (m,). It is positive where the prediction has too much mass, and negative where
            it has too little.
        """
        return self.mmd.witness(t)

    def plot(self, *, names: list[str] | None = None) -> "Figure":
        """Draw the two distributions, the witness function and the distances.

        Parameters
        ----------
        names : list of str, optional
            A label for each dimension.

        Returns
        -------
        matplotlib.figure.Figure
            The new figure.
        """
        from simvalid.distributions._figures import plot_comparison

        return plot_comparison(self, names)

    def __str__(self) -> str:
        verdict = "DIFFER" if self.pvalue <= self.alpha else "cannot be told apart"
        evidence = f"at the {100 * self.alpha:g}% level (p = {self.pvalue:.2g})"
        rows = [(f"   {_LABELS[name]}", format_number(d)) for name, d in self.distances.items()]
        lines = [
            f"1. Tests: predicted and observed {verdict} {evidence}",
            *(f"   {test}" for test in (self.ks, self.mmd) if test is not None),
            paragraph("2. Witness:", self._places()),
            "3. Distances (small samples make these larger than they are)",
            format_table(rows, "<>"),
            *(paragraph(n if n.endswith(".") else f"Note: {n}.") for n in self.notes),
        ]
        return "\n".join(lines)

    def _places(self) -> str:
        points = np.concatenate(self._shown)
        witness, box = self.witness(points), Box.around(points)
        if np.ptp(witness) < 1e-12:
            return "it is zero everywhere."
        excess, lack = box.place(points[witness.argmax()]), box.place(points[witness.argmin()])
        doubt = "" if self.pvalue <= self.alpha else " That may be chance."
        return f"the prediction has too much mass near {excess} and too little near {lack}.{doubt}"


@sets_workers
@comparing("observed predicted")
def compare_distributions(
    predicted: LawLike,
    observed: LawLike,
    *,
    correlated: bool = False,
    approximate: bool | None = None,
    alpha: float = 0.05,
    n_resamples: int = 999,
    rng: Seed = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Test whether two distributions differ, find where, and measure by how much.

    Parameters
    ----------
    predicted, observed : array_like or SciPy distribution
        The samples, shaped (n,) or (n, d). One may be a distribution such as `stats.norm(0, 1)`.
    correlated : bool, default False
        Whether each sample is a record in time order, whose neighbouring rows may be alike.
    approximate : bool, optional
        Whether the MMD takes near-linear time, as in `mmd_test`. By default it does past 8,192
        points in all.
    alpha : float, default 0.05
        The level behind the verdict.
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
    Comparison
        It has the `pvalue`, the `distances` and `witness(t)`. Print it for a report.

    References
    ----------
    Gardner, Lord and Barthorpe, "An Evaluation of Validation Metrics for Probabilistic Model
    Outputs".

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> from scipy import stats
    >>> observed = np.random.default_rng(0).normal(25.2, 0.25, 40)
    >>> result = sv.compare_distributions(stats.norm(25.0, 0.5), observed, rng=0)
    >>> result.pvalue < 0.05
    True
    >>> round(result.distances["area_metric"], 2)
    0.29
    """
    laws = as_laws(predicted, observed, ("predicted", "observed"))
    alpha, generator = as_probability(alpha, "alpha"), as_generator(rng)
    if all(isinstance(law, Distribution) for law in laws):
        raise TypeError("the tests need a sample; for two distributions, call the distances")
    names = names_of(predicted) or names_of(observed)
    orientation = orientation_note(predicted=predicted, observed=observed)
    # Matched once, so that columns of other names bring one warning.
    predicted, observed = (law.given if isinstance(law, Distribution) else law for law in laws)
    line = all(map(is_on_line, laws))
    count = as_count(n_resamples, "n_resamples")
    blocks, note = plan_blocks(laws, ("predicted", "observed"), correlated)
    sizes = [len(law) for law in laws if not isinstance(law, Distribution)]
    # A distribution gives as many points as the sample.
    is_large = 2 * np.mean(sizes) > MAX_EXACT_POINTS
    pool = pool_of(
        laws, as_flag(is_large if approximate is None else approximate, "approximate"), generator
    )
    mmd = mmd_of(pool, None, True, blocks, count, generator, progress)
    ks = ks_of(laws, blocks, count, generator) if line else None

    squared = squared_distance(laws, generator if mmd.approximate else None)
    distances, notes = {"mmd": math.sqrt(squared)}, list(warned([orientation, note]))
    sides = "observed", "predicted"
    estimates: dict[tuple[str, ...], Callable[[LawLike, LawLike], list[float]]] = {
        BOUNDED: partial(bounded_distances, progress=progress, names=sides),
        ("kl_divergence",): lambda p, q: [relative_entropy(*as_laws(p, q, sides), sides)],
    }
    with collecting_warnings() as doubts:
        for group, estimate in estimates.items():
            try:
                distances.update(zip(group, estimate(observed, predicted), strict=True))
            except ValueError as error:
                distances |= dict.fromkeys(group, math.nan)
                notes.append(str(not_estimated(str(error))))
    notes += warned(dict.fromkeys(doubts))
    if ks is not None:
        try:
            over, under = area_parts(*map(on_line, laws))
        except ValueError as error:
            over = under = math.nan
            notes.append(str(not_estimated(str(error))))
        distances |= {"kolmogorov": ks.statistic, "area_metric": over + under}
        distances |= {"area_over": over, "area_under": under}

    return Comparison(
        pvalue=mmd.pvalue if ks is None else min(2 * ks.pvalue, 2 * mmd.pvalue, 1.0),
        alpha=alpha,
        ks=ks,
        mmd=replace(mmd, _names=names),
        distances={name: distances[name] for name in _LABELS if name in distances},
        notes=tuple(dict.fromkeys(notes)),
        _shown=(_to_show(laws[0], generator), _to_show(laws[1], generator)),
    )


def _to_show(law: Law, rng: np.random.Generator) -> Floats:
    if isinstance(law, Distribution):
        return law.draw(_MAX_PLOTTED_POINTS, rng)
    return rng.permutation(law)[:_MAX_PLOTTED_POINTS]
