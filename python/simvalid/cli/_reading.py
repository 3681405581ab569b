"""The options for reading files, as the library takes them."""

import argparse

from simvalid.tables import MissingMarkers, ReadOptions, SecondFile, TableReader


def table_reader(options: argparse.Namespace, prefix: str | None = None) -> TableReader:
    """The options that begin with `prefix` are for the second file alone."""
    missing = MissingMarkers.of(options.missing)
    reading = ReadOptions(options.sheet, options.zone, missing, options.decimal, options.dates)
    if prefix is None:
        return TableReader(reading, options.skip_missing, temperatures=options.temperatures)
    own = (getattr(options, f"{prefix}_{part}") for part in ("sheet", "zone"))
    return TableReader(
        reading, options.skip_missing, SecondFile(prefix, *own), options.temperatures
    )
