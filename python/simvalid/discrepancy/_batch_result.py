"""What `fmmt_batch` returns."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from simvalid._support.inputs import Floats
from simvalid._support.reporting import (
    Result,
    collecting_warnings,
    counted,
    format_number,
    format_signed,
    format_table,
    note_lines,
    paragraph,
)
from simvalid._support.runtime import DesignCache, using_workers
from simvalid.discrepancy._fmmt_result import FMMTResult, Verdict
from simvalid.discrepancy._problem import FMMTProblem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WESTFALL_YOUNG = "Westfall-Young"
HOLM = "Holm"
_MAX_LISTED = 12  # Outputs in a report, which keeps it to half a screen.


@dataclass
class Outputs:
    """Makes the whole result of one output when it is asked for."""

    setting: FMMTProblem
    values: Floats
    predictions: Floats
    rng: np.random.Generator  # As it was before the flips were drawn.
    workers: int | None
    # For an output that the model was fitted to: `directions` and `weighted`, for `setting.test`.
    calibrated: dict[int, tuple[Floats, bool]] = field(default_factory=dict)
    work: DesignCache = field(default_factory=DesignCache)
    made: dict[int, FMMTResult] = field(default_factory=dict)

    def result(self, j: int) -> FMMTResult:
        with using_workers(self.workers):
            return self.tested(j)

    def tested(self, j: int) -> FMMTResult:
        """The same on the caller's threads."""
        if j not in self.made:
            columns = self.values[:, j].copy(), self.predictions[:, j].copy()
            fit = self.calibrated.get(j, (None, False))
            # The batch has already warned, for all its outputs together.
            with self.work.active(), collecting_warnings():
                result = self.setting.test(*columns, deepcopy(self.rng), False, *fit)
            self.made[j] = replace(result, _workers=self.workers)
        return self.made[j]


@dataclass(frozen=True, eq=False, repr=False)
class FMMTBatch(Result):
    """The tests of many outputs, with one entry for each.

    ``batch[j]``, or ``batch["name"]``, is what `fmmt` gives for that output alone.

    Attributes
    ----------
    names : tuple of str
        The outputs' labels.
    statistics, pvalues : ndarray
        Of each output's own test.
    adjusted_pvalues : ndarray
        Rejecting where these are at most `alpha` makes any false alarm at all that unlikely.
    verdicts : tuple of str
        By the adjusted p-values.
    mean_residuals : ndarray
        Of measurement less model, each in its output's units.
    adjustment : {"Westfall-Young", "Holm"}
        The correction that was used.
    n, n_resamples : int
        The number of points, and of sign flips.
    alpha : float
        The level behind the verdicts.
    notes : tuple of str
        What the tests warned of.
    """

    names: tuple[str, ...]
    statistics: Floats
    pvalues: Floats
    adjusted_pvalues: Floats
    verdicts: tuple[Verdict, ...]
    mean_residuals: Floats
    adjustment: str
    n: int
    n_resamples: int
    alpha: float
    notes: tuple[str, ...]
    _outputs: Outputs

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[FMMTResult]:
        return map(self._outputs.result, range(len(self)))

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __getitem__(self, output: int | str) -> FMMTResult:
        if isinstance(output, str):
            if output not in self.names:
                raise KeyError(f"there is no output named {output!r}")
            return self._outputs.result(self.names.index(output))
        if not isinstance(output, Integral):
            raise TypeError(f"an output is chosen by its number or its name; got {output!r}")
        if not -len(self) <= output < len(self):
            raise IndexError(f"there is no output {output} among {len(self):,}")
        return self._outputs.result(int(output) % len(self))

    def plot(self) -> "Figure":
        """Draw each output's p-value, plain and adjusted, against the level.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. It needs the extra ``plot``.
        """
        from simvalid.discrepancy._batch_figure import plot_batch

        return plot_batch(self)

    def __str__(self) -> str:
        how = f", {self.n_resamples:,} resamples" * (self.n_resamples > 0)
        heading = (
            f"Fourier maximum modulus test of {counted(len(self), 'output')}\n"
            f"{counted(self.n, 'measurement')} of each{how}"
        )
        return "\n\n".join([heading, self._findings(), self._table(), *note_lines(self.notes)])

    def _findings(self) -> str:
        level = f"at the {100 * self.alpha:g}% level for all outputs together"
        if rejected := self.verdicts.count("rejected"):
            findings = [f"The model is REJECTED in {counted(rejected, 'output')}, {level}."]
        else:
            findings = [f"The model is not rejected in any output, {level}."]
        if count := self.verdicts.count("too little data"):
            findings.append(f"Too little data to test {counted(count, 'output')}: that is no pass.")
        if count := self.verdicts.count("inconclusive"):
            findings.append(
                f"In {counted(count, 'output')} no p-value could survive the correction: "
                "use more resamples."
            )
        return paragraph(*findings)

    def _table(self) -> str:
        """All the outputs in order if they are few, else the most significant."""
        listed = np.arange(len(self))
        if len(self) > _MAX_LISTED:
            listed = np.lexsort((-self.statistics, self.adjusted_pvalues))[:_MAX_LISTED]
        rows = [("Output", "p", f"{self.adjustment} p", "Measured - model", "Verdict")]
        rows += [
            (
                self.names[j],
                format_number(self.pvalues[j], 2),
                format_number(self.adjusted_pvalues[j], 2),
                format_signed(self.mean_residuals[j], 2),
                "REJECTED" if self.verdicts[j] == "rejected" else self.verdicts[j],
            )
            for j in listed
        ]
        unlisted = len(self) - len(listed)
        more = f"\n... and {unlisted:,} more, with adjusted p-values no smaller" * (unlisted > 0)
        return format_table(rows, "<>>><") + more
