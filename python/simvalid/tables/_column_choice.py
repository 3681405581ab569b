"""Which columns of a measured file and a simulated one are the inputs, and which the output."""

from collections.abc import Sequence
from dataclasses import dataclass

from simvalid._support.reporting import option, warn
from simvalid.tables import _notes
from simvalid.tables._file import TableFile
from simvalid.tables._matching import chosen_columns, matching_columns


@dataclass(frozen=True)
class ColumnChoice:
    """What the user has chosen, each as `TableFile.select` takes it.

    The methods give places in a file: of the inputs, and then of the output.
    """

    x: Sequence[str] | None = None
    y: str | None = None
    simulated_x: Sequence[str] | None = None
    simulated_y: str | None = None

    def in_measured(
        self, measured: TableFile, simulated: TableFile, set_aside: list[int], max_inputs: int
    ) -> list[int]:
        """By default the output is the last column of numbers that is not `set_aside`."""
        inputs = measured.select_all(self.x or [])
        taken = {*inputs, *set_aside}
        others = [column for column in measured.columns if column not in taken]
        outputs = measured.select(self.y) if self.y is not None else others[-1:]
        if not inputs:
            candidates = [column for column in others if column not in outputs]
            inputs = self._default_inputs(measured, simulated, candidates)
        if not inputs or len(outputs) != 1 or outputs[0] in inputs:
            raise ValueError(
                f"{measured.path}: one output column and at least one other, the input, are "
                f"needed; it has {measured.listed(measured.columns)}"
            )
        if len(inputs) > max_inputs:
            raise ValueError(
                f"{measured.path}: the test takes at most {max_inputs} inputs, not "
                f"{len(inputs):,}; choose them with {option('x')}"
            )
        if self.x is None or self.y is None:
            measured.warn_of_text(set_aside + inputs + outputs + measured.times * bool(self.x))
        return inputs + outputs

    def in_simulated(
        self, measured: TableFile, columns: list[int], simulated: TableFile
    ) -> list[int]:
        """The counterparts of the measured `columns`."""
        chosen = chosen_columns(columns[:-1], simulated, self.simulated_x, "simulated_x")
        if self.simulated_y is not None:
            chosen |= chosen_columns(columns[-1:], simulated, [self.simulated_y], "simulated_y")
        remedy = f"choose its columns with {option('simulated_x')} and {option('simulated_y')}"
        found = matching_columns(measured, columns, simulated, chosen, remedy)
        if found[-1] in found[:-1]:
            raise ValueError(
                f"{simulated.path}: {simulated.listed(found[-1:])} is both an input and the output"
            )
        return found

    def warn_of_defaults(self, output: str, simulated: TableFile, found: list[int]) -> None:
        """If the simulated file, taken alone, would have had other defaults than those `found`."""
        if (self.x, self.simulated_x, self.simulated_y) != (None, None, None):
            return
        if unused := sorted(set(simulated.columns) - set(found)):
            warn(_notes.inputs_unused(simulated.path, simulated.names_of(unused)))
        if self.y is None and found[-1] != max(found):
            warn(_notes.output_guessed(output))

    def _default_inputs(
        self, measured: TableFile, simulated: TableFile, candidates: list[int]
    ) -> list[int]:
        in_both = [
            column
            for column in measured.times + candidates
            if simulated.find(measured.names[column], any_unit=True) is not None
        ]
        if self.simulated_y is not None and self.simulated_x is None and in_both:
            # Both files have several outputs, under names of their own.
            if len(in_both) > 1:
                warn(_notes.inputs_guessed(measured.names_of(in_both)))
            return in_both
        return candidates or measured.times[-1:]  # After a date, a time of day includes it.
