"""The result of `fmmt` in plain words."""

import math
from typing import TYPE_CHECKING

import numpy as np

from simvalid._support.numerics import CORRECTIONS
from simvalid._support.reporting import (
    counted,
    format_number,
    format_signed,
    format_table,
    note_lines,
    paragraph,
)
from simvalid.discrepancy.shape._wording import fault_sentence
from simvalid.uncertainty import budget_table

if TYPE_CHECKING:
    from simvalid.discrepancy._fmmt_result import FMMTResult, SubdomainResult

_MAX_LISTED = 24  # Subdomains: about a screenful.
_INCLUDES_SHARED = "These gaps include what the errors that all points share may explain."


def describe(result: "FMMTResult") -> str:
    sections = [_heading(result)]
    if result.budget:
        sections.append(budget_table(result.budget))
    sections.append(_overall(result))
    if result.subdomains:
        sections += [_subdomain_table(result), _subdomain_findings(result)]
    return "\n\n".join(sections + note_lines(result.notes))


def _heading(result: "FMMTResult") -> str:
    errors, size = result._evidence.errors, counted(result.n, "measurement")
    if errors is None or errors.says_nothing:
        how = f"{result.n_resamples:,} sign flips" if result.method == "exact" else "approximate"
        return (
            f"Fourier maximum modulus test ({result.method}, {how})\n"
            f"{size}, noise sd about {format_number(result.noise_std, 2)}"
        )
    if errors.groups is not None:
        within = "as stated" if result._evidence.groups is None else "dependent in any way"
        size += f" in {counted(errors.groups.max() + 1, 'group')}, within which errors are {within}"
    if errors.bars is not None:
        return f"Test against error bars (conservative)\n{size}"
    how = f"{result.n_resamples:,} resamples" if result.n_resamples else "for correlated noise"
    return f"Fourier maximum modulus test ({how})\n{size}"


def describe_subdomain(part: "SubdomainResult") -> str:
    size = counted(part.n, "point")
    if part.verdict == "too little data":
        return f"{part.name}: too little data ({size})"
    return f"{part.name}: {part.verdict} ({size}, adjusted p = {part.adjusted_pvalue:.2g})"


def _overall(result: "FMMTResult") -> str:
    evidence = f"at the {100 * result.alpha:g}% level (p = {result.pvalue:.2g})"
    if result.verdict == "too little data":
        return paragraph(f"There is too little data to reject any model {evidence}.")
    if result.verdict == "inconclusive":
        return paragraph(f"There are too few resamples to reject any model {evidence}.")
    scatter = ""
    if not math.isnan(result.scatter):
        scatter = (
            f"The scatter about the model is {format_number(result.scatter, 2)} times what was "
            "stated."
        )
    if result.verdict == "not rejected":
        return paragraph(
            f"The model is not rejected overall {evidence}.",
            "That does not prove it right: a discrepancy may be hidden in the noise.",
            scatter,
        )
    errors = result._evidence.errors
    rows, gaps = result._evidence.gaps()
    worst = np.argmax(np.abs(gaps))
    place = result._evidence.unit_map.box.place(result._evidence.x[rows[worst]])
    return paragraph(
        f"The model is REJECTED {evidence}.",
        fault_sentence(result.faults),
        f"Overall, {_departure(result.mean_residual, gaps.min(), gaps.max())}.",
        f"The fitted gap is widest near x = {place},",
        f"where they lie {_offset(gaps[worst])} it.",
        _INCLUDES_SHARED * (errors is not None and errors.has_shared_part),
        scatter,
    )


def _offset(difference: float) -> str:
    return f"{format_number(abs(difference), 2)} {'above' if difference > 0 else 'below'}"


def _departure(mean: float, low: float, high: float) -> str:
    if min(-low, high) > abs(mean):
        return f"the measurements range from {_offset(low)} the model to {_offset(high)} it"
    return f"the measurements lie {_offset(mean)} the model on average"


def _listed(parts: "tuple[SubdomainResult, ...]") -> "list[SubdomainResult]":
    """All of them in order if they are few, else those with the smallest p-values."""
    if len(parts) <= _MAX_LISTED:
        return list(parts)
    return [parts[i] for i in np.argsort([p.pvalue for p in parts], kind="stable")[:_MAX_LISTED]]


def _subdomain_table(result: "FMMTResult") -> str:
    adjusted = f"{CORRECTIONS[result.correction]} p"
    rows = [("Subdomain", "n", "p", adjusted, "Measured - model", "Verdict")]
    rows += [
        (
            part.name,
            f"{part.n:,}",
            format_number(part.pvalue, 2),
            format_number(part.adjusted_pvalue, 2),
            format_signed(part.mean_residual, 2) if part.n else "-",
            part.verdict.upper() if part.verdict == "rejected" else part.verdict,
        )
        for part in _listed(result.subdomains)
    ]
    unlisted = len(result.subdomains) - _MAX_LISTED
    more = f"\n... and {unlisted:,} more, with larger p-values or none" if unlisted > 0 else ""
    return format_table(rows, "<>>>><") + more


def _subdomain_findings(result: "FMMTResult") -> str:
    verdicts = [part.verdict for part in result.subdomains]
    failing = (part for part in _listed(result.subdomains) if part.verdict == "rejected")
    departures = ((p.name, _departure(p.mean_residual, *p.discrepancy_range)) for p in failing)
    findings = [f"The model fails in {name}: {departure}." for name, departure in departures]
    if not findings and "not rejected" in verdicts:
        findings.append("No subdomain is rejected on its own.")
    if n := verdicts.count("too little data"):
        findings.append(f"Too little data to test {counted(n, 'subdomain')}: that is not a pass.")
    if n := verdicts.count("inconclusive"):
        findings.append(
            f"In {counted(n, 'subdomain')} no p-value could survive the correction: "
            "use fewer subdomains, or more points or resamples."
        )
    return "\n".join(map(paragraph, findings))
