"""Runs a command, and turns errors and warnings into single lines."""

import os
import sys
import warnings
from collections.abc import Sequence

from simvalid.cli._arguments import BAD_INPUT, make_parser

_INTERRUPTED = 130  # As a shell reports SIGINT.
_OUTPUT_CLOSED = 141  # As it reports SIGPIPE.


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    options = make_parser().parse_args(argv)
    from simvalid._support.reporting import advising  # Not before, so that --help loads no NumPy.

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # A column's name may not suit the terminal.
    with warnings.catch_warnings(), advising("flag"):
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
    return BAD_INPUT


def _complain(kind: str, message: object) -> None:
    print(f"simvalid: {kind}: {' '.join(str(message).split())}", file=sys.stderr)
