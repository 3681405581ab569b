"""Statistical validation of simulation models: whether they match reality, and where they fail."""

from simvalid import reference
from simvalid._config import VERSION, show_config
from simvalid.discrepancy import fmmt
from simvalid.kernels import Gaussian, Matern
from simvalid.regression import KernelRidge
from simvalid.transport import transport, wasserstein

__version__ = VERSION
__all__ = [
    "Gaussian",
    "KernelRidge",
    "Matern",
    "fmmt",
    "reference",
    "show_config",
    "transport",
    "wasserstein",
]
