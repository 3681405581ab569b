"""Kernel ridge regression."""

from simvalid.regression._factor import Factor
from simvalid.regression._kernel_ridge import KernelRidge
from simvalid.regression._landmarks import Landmarks

__all__ = ["Factor", "KernelRidge", "Landmarks"]
