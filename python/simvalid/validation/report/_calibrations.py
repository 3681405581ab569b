"""A study's calibrations and emulators in words, for the terminal and for the page."""

from typing import TYPE_CHECKING

from simvalid._support.reporting import format_number
from simvalid.emulation import EmulatorCheck, EmulatorDiagnostics

if TYPE_CHECKING:
    from simvalid.validation.report._validation import Validation

PARAMETER_COLUMNS = "Simulation", "Parameter", "Value", "Interval", "Bounds"
EMULATOR_COLUMNS = (
    "Emulator",
    "Output",
    "Runs",
    "Left-out rms error",
    "In 95% interval",
    "Diagnostics",
)


def parameter_rows(result: "Validation") -> list[tuple[str, ...]]:
    return [
        (
            name,
            own.name,
            format_number(own.value, 5),
            "on a bound" if own.interval is None else _span(own.interval),
            _span(own.bounds),
        )
        for name in result._in_order()
        if name in result.calibrations
        for own in result.calibrations[name].parameters
    ]


def _span(ends: tuple[float, float]) -> str:
    """With digits enough to tell the ends apart."""
    digits = next((d for d in range(3, 15) if len({f"{end:.{d}g}" for end in ends}) == 2), 15) + 1
    return " to ".join(f"{end:.{digits}g}" for end in ends)


def emulator_rows(result: "Validation") -> list[tuple[str, ...]]:
    return [
        (*cell, *_emulator_texts(check, result._units[cell[1]][-1]))
        for cell, check in result._emulators.items()
    ]


def _emulator_texts(check: EmulatorCheck, unit: str) -> tuple[str, ...]:
    found = check.diagnostics
    if isinstance(found, EmulatorDiagnostics):
        count, coverage = len(found.standardized_errors), f"{found.coverage:.0%}"
    else:
        count, coverage = len(found.mean), "-"
    outcome = f"failed: {'; '.join(check.faults)}" if check.faults else "passed"
    outcome += ", with variance to spare" * bool(found.findings and not check.faults)
    return f"{count:,}", f"{format_number(check.rms_error)} {unit}".strip(), coverage, outcome


def use_of_the_data(result: "Validation", names: str, chosen: str) -> str:
    """Says plainly whether the same readings both calibrated and judged."""
    verb = "was" if sum(len(c.theta) > 0 for c in result.calibrations.values()) == 1 else "were"
    if result.calibrated_on:
        return (
            f"{names} {verb} calibrated on {chosen}. Every simulation is judged on the other "
            "readings alone, so this is a test of prediction."
        )
    return (
        f"{names} {verb} calibrated on the same readings that judge the fit, so this is no test of "
        "prediction. The tests allow for the fitted parameters, and the ranking uses errors at "
        "readings that were left out of the fit."
    )
