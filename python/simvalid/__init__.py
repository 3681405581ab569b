"""Statistical validation of simulation models: whether they match reality, and where they fail."""

from simvalid import reference
from simvalid._config import VERSION, show_config
from simvalid.discrepancy import fmmt
from simvalid.distributions import (
    area_metric,
    compare_distributions,
    hellinger,
    jensen_shannon,
    kl_divergence,
    kolmogorov,
    ks_test,
    mmd_squared,
    mmd_test,
    total_variation,
    u_pooling,
)
from simvalid.kernels import Gaussian, Matern
from simvalid.regression import KernelRidge
from simvalid.transport import transport, wasserstein

__version__ = VERSION
__all__ = [
    "Gaussian",
    "KernelRidge",
    "Matern",
    "area_metric",
    "compare_distributions",
    "fmmt",
    "hellinger",
    "jensen_shannon",
    "kl_divergence",
    "kolmogorov",
    "ks_test",
    "mmd_squared",
    "mmd_test",
    "reference",
    "show_config",
    "total_variation",
    "transport",
    "u_pooling",
    "wasserstein",
]
