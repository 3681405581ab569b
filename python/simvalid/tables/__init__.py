"""Files to named columns. Nothing here does statistics."""

from simvalid.tables._column_choice import ColumnChoice
from simvalid.tables._file import TableFile
from simvalid.tables._matching import matching_columns
from simvalid.tables._missing import MissingMarkers
from simvalid.tables._named_columns import NamedColumns, TableLike, as_tables
from simvalid.tables._names import UTC, NameIndex, distinct, unit_in, without_unit
from simvalid.tables._opening import ReadOptions
from simvalid.tables._ranges import outside_ranges, parse_ranges, range_box
from simvalid.tables._reader import SecondFile, TableReader
from simvalid.tables._rows import Rows, complete_rows
from simvalid.tables._samples import SampleColumns, read_samples
from simvalid.tables._table import Table, read_table, whole_table

__all__ = [
    "UTC",
    "ColumnChoice",
    "MissingMarkers",
    "NameIndex",
    "NamedColumns",
    "ReadOptions",
    "Rows",
    "SampleColumns",
    "SecondFile",
    "Table",
    "TableFile",
    "TableLike",
    "TableReader",
    "as_tables",
    "complete_rows",
    "distinct",
    "matching_columns",
    "outside_ranges",
    "parse_ranges",
    "range_box",
    "read_samples",
    "read_table",
    "unit_in",
    "whole_table",
    "without_unit",
]
