"""Parses the command line, and turns errors and warnings into single lines."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from simvalid._config import __version__
from simvalid.cli import _demo, _samples, _test

_BAD_INPUT = 2
_INTERRUPTED = 130  # As a shell reports SIGINT and SIGPIPE.
_OUTPUT_CLOSED = 141


class _Parser(argparse.ArgumentParser):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # Before Python 3.14, argparse takes -1e-3 for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(_BAD_INPUT, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    parser = _Parser(prog="simvalid", description="Check a simulation model against reality.")
    parser.add_argument("--version", action="version", version=f"simvalid {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (_demo, _test, _samples):
        command.add_to(commands)
    options = parser.parse_args(argv)

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # A column's name may not suit the terminal.
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
        try:
            status = int(options.run(options))
            sys.stdout.flush()
            return status
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _OUTPUT_CLOSED
        except OSError as error:
            _complain("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        except (ValueError, RuntimeError, ImportError, MemoryError) as error:
            _complain("error", error)
        except KeyboardInterrupt:
            return _INTERRUPTED
    return _BAD_INPUT


def _complain(kind: str, message: object) -> None:
    print(f"simvalid: {kind}: {' '.join(str(message).split())}", file=sys.stderr)
