"""Statistical validation of simulation models: whether they match reality, and where they fail."""

from simvalid import reference
from simvalid._config import __version__ as __version__
from simvalid._config import show_config
from simvalid.discrepancy import curve_equality_test, fmmt, order_selection_test, power_study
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
from simvalid.dynamics import (
    ODE,
    SDE,
    Map,
    StochasticMap,
    certify,
    chernoff_sample_size,
    propagate,
    wasserstein_trajectory,
)
from simvalid.emulation import (
    BinaryGP,
    GaussianProcess,
    HeteroscedasticGP,
    diagnose_emulator,
    diagnose_stochastic_emulator,
)
from simvalid.kernels import Gaussian, Matern
from simvalid.regression import KernelRidge
from simvalid.selection import Simulator, calibrate, select_simulator
from simvalid.transport import transport, wasserstein

__all__ = [
    "ODE",
    "SDE",
    "BinaryGP",
    "Gaussian",
    "GaussianProcess",
    "HeteroscedasticGP",
    "KernelRidge",
    "Map",
    "Matern",
    "Simulator",
    "StochasticMap",
    "area_metric",
    "calibrate",
    "certify",
    "chernoff_sample_size",
    "compare_distributions",
    "curve_equality_test",
    "diagnose_emulator",
    "diagnose_stochastic_emulator",
    "fmmt",
    "hellinger",
    "jensen_shannon",
    "kl_divergence",
    "kolmogorov",
    "ks_test",
    "mmd_squared",
    "mmd_test",
    "order_selection_test",
    "power_study",
    "propagate",
    "reference",
    "select_simulator",
    "show_config",
    "total_variation",
    "transport",
    "u_pooling",
    "wasserstein",
    "wasserstein_trajectory",
]
