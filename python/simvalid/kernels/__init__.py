"""Stationary kernels."""

from simvalid.kernels._matern import has_closed_form, matern_polynomial
from simvalid.kernels._stationary import (
    Gaussian,
    Kernel,
    Matern,
    as_kernel,
    compile_kernel,
    kernel_sum,
)

__all__ = [
    "Gaussian",
    "Kernel",
    "Matern",
    "as_kernel",
    "compile_kernel",
    "has_closed_form",
    "kernel_sum",
    "matern_polynomial",
]
