"""Files to named columns. Nothing here does statistics."""

from simvalid.tables._file import TableFile
from simvalid.tables._matching import matching_columns
from simvalid.tables._missing import Markers
from simvalid.tables._named_columns import NamedColumns, as_tables
from simvalid.tables._names import NameIndex, unit_clash, unit_in, without_unit
from simvalid.tables._opening import Reading
from simvalid.tables._rows import Rows, complete_rows
from simvalid.tables._size_columns import holds_percentages
from simvalid.tables._stamps import is_stamp, read_stamps
from simvalid.tables._table import read_table, whole_table

__all__ = [
    "Markers",
    "NameIndex",
    "NamedColumns",
    "Reading",
    "Rows",
    "TableFile",
    "as_tables",
    "complete_rows",
    "holds_percentages",
    "is_stamp",
    "matching_columns",
    "read_stamps",
    "read_table",
    "unit_clash",
    "unit_in",
    "whole_table",
    "without_unit",
]
