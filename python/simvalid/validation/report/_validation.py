"""What `validate` returns."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from simvalid._support.reporting import Result, as_html, listed, plain, public_fields, quoted
from simvalid.emulation import EmulatorCheck, EmulatorDiagnostics, StochasticDiagnostics
from simvalid.selection import Calibration
from simvalid.validation.inference import coverage_factor
from simvalid.validation.report import _summary
from simvalid.validation.report._cell import ValidationCell
from simvalid.validation.report._rank import Rank
from simvalid.validation.report._score import vv20_table
from simvalid.validation.report._spreadsheet import as_csv, rows_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_CURVES = ("x", "measured", "predicted", "difference", "interval", "failing", "labels")


class SourceFile(NamedTuple):
    role: str
    path: str
    sha256: str


@dataclass(frozen=True)
class Provenance:
    title: str = "Validation report"
    files: tuple[SourceFile, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Result):
    """Every simulation against every output.

    Attributes
    ----------
    simulations, outputs : tuple of str
        Their names.
    best : str or None
        The first in `ranking`, or None if none could be ranked.
    tied : tuple of str
        The others that the data do not separate from `best`.
    ranking : tuple of Rank
        The rivals by their scores.
    cells : dict
        A `ValidationCell` for each (simulation, output).
    alpha : float
        The level behind the verdicts.
    seed : int or None
        Gives this result again; None if ``rng`` was a generator.
    notes : tuple of str
        What was warned of.
    calibrations : dict
        A `Calibration` for each simulation that has parameters.
    calibrated_on : dict
        The "runs" or the "labels" that were set apart for that. It is empty if the same readings
        both calibrated and judged.
    diagnostics : dict
        For each (simulation, output) that is emulated, how the emulator predicts the runs at a
        value of the parameters when those are left out.
    """

    simulations: tuple[str, ...]
    outputs: tuple[str, ...]
    best: str | None
    tied: tuple[str, ...]
    ranking: tuple[Rank, ...]
    cells: Mapping[tuple[str, str], ValidationCell]
    alpha: float
    seed: int | None
    notes: tuple[str, ...]
    _inputs: tuple[str, ...]
    _units: Mapping[str, tuple[str, ...]]  # By output: of each input, and then its own.
    _provenance: Provenance
    calibrations: Mapping[str, Calibration] = field(default_factory=dict)
    calibrated_on: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    diagnostics: Mapping[tuple[str, str], EmulatorDiagnostics | StochasticDiagnostics] = field(
        default_factory=dict
    )
    _emulators: Mapping[tuple[str, str], EmulatorCheck] = field(default_factory=dict)
    _is_ranked_by_crps: bool = False

    @property
    def passed(self) -> bool:
        """Whether every cell has passed. One that is inconclusive or unjudged has not."""
        return all(cell.passed for cell in self.cells.values())

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """Make the report, as one page that needs no other file.

        Parameters
        ----------
        path : str or path-like, optional
            Where to save it.

        Returns
        -------
        str
            The page. It needs the extra ``report``.
        """
        from simvalid.validation.report._page import render

        page = render(self)
        if path is not None:
            Path(path).write_text(page, "utf-8", errors="replace")
        return page

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Save a row for each cell, and one for each of its parts.

        A name that a spreadsheet would run as a formula gets a leading apostrophe.

        Parameters
        ----------
        path : str or path-like
            Where to save them.
        """
        Path(path).write_text(as_csv(self), "utf-8", errors="replace", newline="")

    def vv20(self) -> str:
        """Tabulate ASME V&V 20's own quantities, the comparison error E and u_val.

        Returns
        -------
        str
            A row for each cell and each of its parts. A cell has both at every place, as
            ``comparison_error`` and ``u_val``.
        """
        return vv20_table(list(self.cells.values()), coverage_factor(self.alpha))

    def plot(self, output: str | None = None) -> "Figure":
        """Draw the rivals over the measurements, and the leading one's difference.

        With labels it draws a panel for each curve, or a parity plot of the cases. Of a field
        it draws maps of the measurements, the leading rival and their difference. If the
        leading rival is an ensemble, it draws its fan chart and its rank histogram.

        Parameters
        ----------
        output : str, optional
            Which output. The default is the first.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. It needs the extra ``plot``.
        """
        from simvalid.validation.report._ensemble_figures import EnsembleView, plot_ensemble
        from simvalid.validation.report._figures import OutputView, plot_output
        from simvalid.validation.report._labelled_figures import plot_labelled
        from simvalid.validation.report._maps import plot_field

        if output is not None and output not in self.outputs:
            raise ValueError(
                f"there is no output {quoted(output)}, only {listed(self.outputs, output)}"
            )
        output = output or self.outputs[0]
        if (leader := self.cells[self._in_order()[0], output]).ensemble is not None:
            return plot_ensemble(EnsembleView.of(OutputView.of(self, output), leader))
        if any(cell._by for cell in self.cells.values()):
            return plot_labelled(self, output)
        view = OutputView.of(self, output)
        is_field = view.cells and not view.is_along_line
        return plot_field(self, view) if is_field else plot_output(view, output)

    def _in_order(self) -> list[str]:
        """The ranked simulations, and then the rest."""
        return list(
            dict.fromkeys([*(place.simulation for place in self.ranking), *self.simulations])
        )

    def _public_fields(self) -> dict[str, Any]:
        files = [file._asdict() for file in self._provenance.files]
        listed_cells = {"cells": tuple(self.cells.values()), "passed": self.passed, "files": files}
        checks = [
            {
                "simulation": simulation,
                "output": output,
                "rms_error": check.rms_error,
                "passed": not check.faults,
            }
            | public_fields(check.diagnostics)
            for (simulation, output), check in self._emulators.items()
        ]
        return super()._public_fields() | listed_cells | {"diagnostics": checks}

    def _repr_html_(self) -> str:
        shown = "simulation", "output", "verdict", "adjusted_pvalue", "adequacy", "rms", "method"
        rows = (row for row in rows_of(self) if row.get("label") is None)
        cells = {i: {name: row[name] for name in shown} for i, row in enumerate(rows)}
        return as_html(
            "Validation", {"best": self.best, "tied": self.tied, "cells": cells}, str(self)
        )

    def __str__(self) -> str:
        return _summary.describe(self)


def summary_dict(result: Validation) -> dict[str, Any]:
    """`to_dict` without the cells' curves, which are too long for a terminal."""
    fields = result._public_fields()
    return plain(fields | {"cells": list(map(_without_curves, fields["cells"]))})


def _without_curves(cell: ValidationCell) -> dict[str, Any]:
    fields = {key: value for key, value in cell._public_fields().items() if key not in _CURVES}
    if cell.u_pooling is not None:
        fields["u_pooling"] = {"area": cell.u_pooling.area, "pvalue": cell.u_pooling.pvalue}
    return fields | {"parts": list(map(_without_curves, fields["parts"]))}


def with_title(result: Validation, title: str) -> Validation:
    return replace(result, _provenance=replace(result._provenance, title=title))
