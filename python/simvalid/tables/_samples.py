"""Two samples from two files, each with a row for each draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from simvalid._support.inputs import Floats
from simvalid._support.reporting import option
from simvalid.tables._file import TableFile
from simvalid.tables._matching import chosen_columns, matching_columns
from simvalid.tables._reader import TableReader


@dataclass(frozen=True)
class SampleColumns:
    """What the user has chosen. By default all the columns are used, and matched by name."""

    columns: Sequence[str] | None = None
    second_columns: Sequence[str] | None = None
    weights: str | None = None
    second_weights: str | None = None


class FileSample(NamedTuple):
    values: Floats
    weights: Floats | None
    names: tuple[str, ...]  # Of the columns of values.


def read_samples(
    first_path: str, second_path: str, choice: SampleColumns, reader: TableReader
) -> tuple[FileSample, FileSample]:
    first, second = reader.open_both(first_path, second_path)
    weights = [] if choice.weights is None else first.select(choice.weights)
    chosen = first.columns if choice.columns is None else first.select_all(choice.columns)
    values = [column for column in chosen if column not in weights]
    if not values or len(weights) > 1:
        raise ValueError(f"{first.path}: expected columns of values, and at most one of weights")
    counterparts = _counterparts(first, values, weights, second, choice)

    def sample(role: str, file: TableFile, columns: list[int]) -> FileSample:
        file.require_numbers(columns)
        units = [first.units[column] for column in values]
        matrix, dims = reader.matrix(role, file, columns, units), len(values)
        names = file.names_of(columns[:dims])
        return FileSample(matrix[:, :dims], matrix[:, -1] if weights else None, names)

    return sample("first", first, values + weights), sample("second", second, counterparts)


def _counterparts(
    first: TableFile,
    values: list[int],
    weights: list[int],
    second: TableFile,
    choice: SampleColumns,
) -> list[int]:
    if choice.second_weights is not None and not weights:
        raise ValueError(f"{option('second_weights')} needs {option('weights')}")
    chosen = chosen_columns(values, second, choice.second_columns, "second_columns")
    if choice.columns is None:
        if not chosen and len(second.columns) != len(first.columns):
            raise ValueError(
                f"{first.path} has {first.listed(first.columns)}, but {second.path} has "
                f"{second.listed(second.columns)}; choose the columns with {option('columns')}"
            )
        first.warn_of_text()
    if choice.second_weights is not None:
        chosen |= chosen_columns(weights, second, [choice.second_weights], "second_weights")
    remedy = f"choose its columns with {option('second_columns')}"
    return matching_columns(first, values + weights, second, chosen, remedy)
