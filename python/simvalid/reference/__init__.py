"""Plain NumPy and SciPy twins of the compiled paths: slow, short and written from the formulas."""

from simvalid.reference._fmmt import fmmt
from simvalid.reference._kernels import Gaussian, Matern
from simvalid.reference._mmd import mmd_squared
from simvalid.reference._regression import KernelRidge
from simvalid.reference._selection import selection_scores
from simvalid.reference._transport import transport, wasserstein

__all__ = [
    "Gaussian",
    "KernelRidge",
    "Matern",
    "fmmt",
    "mmd_squared",
    "selection_scores",
    "transport",
    "wasserstein",
]
