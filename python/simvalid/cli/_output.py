"""Prints a result, and saves its figure."""

import argparse
import json
from typing import Any

from simvalid._support.reporting import Result
from simvalid.cli._arguments import in_flags


def show(result: Result, options: argparse.Namespace, **extras: Any) -> None:
    """Extras that are not results are for JSON alone."""
    if options.json:
        nested = {name: e.to_dict() if isinstance(e, Result) else e for name, e in extras.items()}
        print(json.dumps(result.to_dict() | nested, indent=2))
    else:
        results = [result, *(extra for extra in extras.values() if isinstance(extra, Result))]
        print(in_flags("\n\n".join(map(str, results))))


def save_plot(result: Any, options: argparse.Namespace, **labels: Any) -> None:
    if options.plot is not None:
        from simvalid._support import plotting

        plotting.save(lambda: result.plot(**labels), options.plot)
