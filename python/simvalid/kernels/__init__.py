"""Stationary kernels."""

from simvalid.kernels._stationary import Gaussian, Matern

__all__ = ["Gaussian", "Matern"]
