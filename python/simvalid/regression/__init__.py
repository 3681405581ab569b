"""Kernel ridge regression."""

from simvalid.regression._kernel_ridge import KernelRidge

__all__ = ["KernelRidge"]
