"""Kernel ridge regression."""

from simvalid.regression._kernel_ridge import KernelRidge
from simvalid.regression._landmarks import Landmarks
from simvalid.regression._pivoted_cholesky import PivotedCholesky

__all__ = ["KernelRidge", "Landmarks", "PivotedCholesky"]
