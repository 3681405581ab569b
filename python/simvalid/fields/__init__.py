"""A simulation's values between its points, and the error of interpolating them."""

from simvalid.fields._interpolation import interpolate, merge_repeats, warn_if_coarse
from simvalid.fields._notes import conflicting_runs

__all__ = ["conflicting_runs", "interpolate", "merge_repeats", "warn_if_coarse"]
