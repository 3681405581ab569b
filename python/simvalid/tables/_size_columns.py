"""The unit of a column of sizes, such as uncertainties or tolerances, beside its output's."""

from simvalid._support.reporting import quoted, warn
from simvalid.tables import _notes
from simvalid.tables._names import unit_clash


def holds_percentages(column: str, unit: str, output: str, output_unit: str) -> bool:
    """Whether the sizes are relative: their unit is %, and the output's is not.

    Any other size should be in the output's unit, and brings a warning if it is not.
    """
    if unit == "%" != output_unit:
        return True
    if clash := unit_clash(unit, output_unit, "its column", quoted(output)):
        warn(_notes.size_in_another_unit(column, clash))
    return False
