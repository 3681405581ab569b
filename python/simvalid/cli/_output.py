"""Prints a result, and saves its figure."""

import argparse
import json
from typing import Any

from simvalid._results import Result
from simvalid.cli._arguments import in_flags


def show(result: Result, options: argparse.Namespace, **extras: Result) -> None:
    if options.json:
        nested = {name: extra.to_dict() for name, extra in extras.items()}
        print(json.dumps(result.to_dict() | nested, indent=2))
    else:
        print(in_flags("\n\n".join(map(str, [result, *extras.values()]))))


def save_plot(result: Any, options: argparse.Namespace, **labels: Any) -> None:
    if options.plot is not None:
        from simvalid import _style

        _style.save(lambda: result.plot(**labels), options.plot)
