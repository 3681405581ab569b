"""A simulation's values between its points, and the error of interpolating them."""

from simvalid.fields._interpolation import interpolate, warn_if_coarse

__all__ = ["interpolate", "warn_if_coarse"]
