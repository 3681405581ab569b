"""The `simvalid` command."""

from simvalid.cli._main import main

__all__ = ["main"]
