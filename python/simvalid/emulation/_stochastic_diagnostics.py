"""The diagnostics of Baker, Challenor and Eames for an emulator of a stochastic simulator."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import (
    Floats,
    Indices,
    Seed,
    as_generator,
    as_points,
    as_values,
    first_row,
)
from simvalid._support.reporting import Result, counted, paragraph
from simvalid.emulation import _unexpectedness as moments
from simvalid.emulation._findings import FINDING_LEVEL, exceedance_table, summary, uniformity_test
from simvalid.emulation._grouped_runs import as_locations
from simvalid.emulation._unexpectedness import ToleranceLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# With fewer, the sample moment is undefined or does not depend on the data.
FEWEST_REPLICATES = {"mean": 2, "variance": 2, "skewness": 3, "kurtosis": 4}
# When the emulator's value is too low, wrong both ways, and too high.
_FAULTS = {
    "mean": ("mean underestimated", "mean wrong in places", "mean overestimated"),
    "variance": ("variance underestimated", "variance wrong in places", "variance overestimated"),
    "skewness": ("noise skewed to the right", "noise skewed both ways", "noise skewed to the left"),
    "kurtosis": ("noise has heavy tails", "noise has uneven tails", "noise has light tails"),
}


@dataclass(frozen=True, eq=False, repr=False)
class StochasticDiagnostics(Result):
    """How replicated runs compare with an emulator, in each of four moments.

    Each moment has an unexpectedness U = 1 - 2 P(Z ≤ observed) at each location, where Z is the
    sample moment as the emulator predicts it. U lies in [-1, 1], and is positive where the
    emulator's value is too high. It is NaN where the replicates are too few or all equal.

    Attributes
    ----------
    mean, variance, skewness, kurtosis : ndarray, shape (n,)
        The unexpectedness of that moment at each location.
    n_replicates : ndarray of int, shape (n,)
        The number of runs at each location.
    pvalues : dict of str to float
        For each moment, how unusual its values are, taken as independent.
    findings : tuple of str
        The clear faults, such as "noise has heavy tails". It is empty if nothing looks wrong.
    """

    mean: Floats
    variance: Floats
    skewness: Floats
    kurtosis: Floats
    n_replicates: Indices
    pvalues: dict[str, float]
    findings: tuple[str, ...]
    _x: Floats | None

    def plot(self, *, input_names: list[str] | None = None) -> "Figure":
        """Draw each moment's unexpectedness against each input.

        Parameters
        ----------
        input_names : list of str, optional
            A name for each input, to label the axes.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is neither shown nor saved.
        """
        from simvalid.emulation._figures import plot_stochastic

        return plot_stochastic(self, input_names)

    def __str__(self) -> str:
        runs, places = counted(int(self.n_replicates.sum()), "run"), _locations(len(self.mean))
        components = {name: getattr(self, name) for name in FEWEST_REPLICATES}
        return "\n\n".join(
            [
                f"Stochastic emulator diagnostics on {runs} at {places}",
                exceedance_table("Unexpectedness", components),
                paragraph(*self._notes()),
            ]
        )

    def _notes(self) -> Iterator[str]:
        if np.isnan(self.mean).all():
            yield "Nothing could be checked: use diagnose_emulator for single runs."
        else:
            yield summary(self.findings)
        if any(finding.startswith("noise") for finding in self.findings):
            yield "Noise that is not normal can also upset the checks of the mean and the variance."
        for name, fewest in FEWEST_REPLICATES.items():
            if few := int(np.sum(self.n_replicates < fewest)):
                yield f"Too few replicates for the {name}, which needs {fewest},"
                yield f"at {_locations(few)}."
            if constant := int(np.isnan(getattr(self, name)).sum()) - few:
                yield f"No {name} at {_locations(constant)} whose replicates are all equal."


def _locations(count: int) -> str:
    return counted(count, "location")


def diagnose_stochastic_emulator(
    replicates: ArrayLike | Sequence[ArrayLike],
    mean: ArrayLike,
    mean_variance: ArrayLike,
    noise_variance: ArrayLike,
    *,
    std_tolerance: ToleranceLike = 0.2,
    skewness_tolerance: ToleranceLike = 0.5,
    kurtosis_tolerance: ToleranceLike = 0.5,
    x: ArrayLike | None = None,
    rng: Seed = None,
) -> StochasticDiagnostics:
    """Check any emulator's mean, variance and normality, each apart from the others.

    Parameters
    ----------
    replicates : array_like, shape (n, r), or list of array_like
        One row of held-out runs for each location. Rows may differ in length.
    mean : array_like, shape (n,), or float
        The emulator's prediction of the mean output at each location.
    mean_variance : array_like, shape (n,), or float
        Its uncertainty in that mean, as a variance.
    noise_variance : array_like, shape (n,), or float
        Its prediction of the variance of one run about the mean.
    std_tolerance : float or distribution, default 0.2
        A number t accepts a true standard deviation that is uniformly within 1 ± t times the
        predicted one. A SciPy distribution gives the law of that factor.
    skewness_tolerance, kurtosis_tolerance : float or distribution, default 0.5
        A number t accepts a true skewness or excess kurtosis that is uniformly within ±t. A SciPy
        distribution gives the law of the true value.
    x : array_like, shape (n,) or (n, d), optional
        The locations, for the plot.
    rng : int or numpy.random.Generator, optional
        For simulating the reference laws of the skewness and the kurtosis.

    Returns
    -------
    StochasticDiagnostics
        How unexpected each moment is at each location, and `findings` that name the clear faults.

    References
    ----------
    .. [1] Baker, Challenor and Eames, "Diagnostics for Stochastic Gaussian Process Emulators".

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> runs = np.random.default_rng(0).normal(5, 2, (20, 10))  # 10 runs at each of 20 locations.
    >>> result = sv.diagnose_stochastic_emulator(runs, 5, 0.01, noise_variance=1, rng=0)
    >>> result.findings
    ('variance underestimated',)
    """
    groups = list(_by_count(replicates))
    n = sum(len(where) for where, _ in groups)
    centres = as_values(mean, "mean", n, broadcast=True)
    doubt = _as_variances(mean_variance, "mean_variance", n)
    noise = _as_variances(noise_variance, "noise_variance", n)
    spread = moments.MomentTolerance.of(std_tolerance, "std_tolerance", 1, (0, np.inf))
    skew = moments.MomentTolerance.of(skewness_tolerance, "skewness_tolerance", 0, (-0.995, 0.995))
    tails = moments.MomentTolerance.of(kurtosis_tolerance, "kurtosis_tolerance", 0, (-1.2, 100))
    generator = as_generator(rng)

    probabilities, counts = np.full((4, n), np.nan), np.zeros(n, np.int64)
    for where, rows in groups:
        counts[where] = r = rows.shape[1]
        if r >= FEWEST_REPLICATES["mean"]:
            gaps = np.mean(rows - centres[where, None], axis=1)
            variances = np.var(rows - rows[:, :1], axis=1, ddof=1)
            probabilities[0, where] = moments.mean_probability(gaps, doubt[where], variances, r)
            with np.errstate(divide="ignore", invalid="ignore"):
                ratios = variances / noise[where]
            probabilities[1, where] = moments.variance_probability(ratios, r, spread)
        if r >= FEWEST_REPLICATES["skewness"]:
            probabilities[2, where] = moments.shape_probability(rows, 3, skew, generator)
        if r >= FEWEST_REPLICATES["kurtosis"]:
            probabilities[3, where] = moments.shape_probability(rows, 4, tails, generator)

    components = dict(zip(FEWEST_REPLICATES, np.clip(1 - 2 * probabilities, -1, 1), strict=True))
    verdicts = {name: uniformity_test(values) for name, values in components.items()}
    faults = sorted((p, name, sign) for name, (p, sign) in verdicts.items() if p < FINDING_LEVEL)
    return StochasticDiagnostics(
        **components,
        n_replicates=counts,
        pvalues={name: p for name, (p, _) in verdicts.items()},
        findings=tuple(_FAULTS[name][sign + 1] for _, name, sign in faults),
        _x=as_locations(x, n),
    )


def _by_count(replicates: Any) -> Iterator[tuple[Indices, Floats]]:
    """The locations that have the same number of replicates, and their rows."""
    given = replicates.to_numpy() if hasattr(replicates, "to_numpy") else replicates
    if isinstance(given, list | tuple) or (np.ndim(given) and np.asarray(given).dtype == object):
        rows = [as_values(row, f"replicates[{i}]") for i, row in enumerate(given)]
        lengths = np.array([len(row) for row in rows])
        for length in np.unique(as_values(lengths, "replicates")):
            where = np.flatnonzero(lengths == length)
            yield where, np.array([rows[i] for i in where])
    else:
        table = as_points(given, "replicates")
        yield np.arange(len(table)), table


def _as_variances(values: ArrayLike, name: str, n: int) -> Floats:
    variances = as_values(values, name, n, broadcast=True)
    if variances.min() < 0:
        raise ValueError(f"{name} is negative in row {first_row(variances < 0)}")
    return variances
