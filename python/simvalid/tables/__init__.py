"""Files to named columns. Nothing here does statistics."""

from simvalid.tables._table import read_table

__all__ = ["read_table"]
