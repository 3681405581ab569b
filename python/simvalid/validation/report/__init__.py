"""A study as one HTML page."""

from simvalid.validation.report._page import render

__all__ = ["render"]
