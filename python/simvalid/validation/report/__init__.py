"""A study as one HTML page."""

from simvalid.validation.report._figures import plot_output
from simvalid.validation.report._page import render

__all__ = ["plot_output", "render"]
