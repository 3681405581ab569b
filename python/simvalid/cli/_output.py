"""Prints a result, and saves its figure."""

import argparse
import json
from typing import Any

from simvalid._support.reporting import Result
from simvalid.tables import TableReader


def show(result: Result, options: argparse.Namespace, reader: TableReader, **extras: Any) -> None:
    """Extras that are not results are for JSON alone, as is the count of skipped rows."""
    if options.json:
        nested = {name: e.to_dict() if isinstance(e, Result) else e for name, e in extras.items()}
        skipped = {"skipped_rows": reader.skipped} if reader.skip_missing else {}
        print(json.dumps(result.to_dict() | nested | skipped, indent=2))
    else:
        print(result, *(e for e in extras.values() if isinstance(e, Result)), sep="\n\n")


def save_plot(result: Any, options: argparse.Namespace, **labels: Any) -> None:
    if options.plot is not None:
        from simvalid._support import plotting

        plotting.save(lambda: result.plot(**labels), options.plot)
