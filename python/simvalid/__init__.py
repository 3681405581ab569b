"""Statistical validation of simulation models: whether they match reality, and where they fail."""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from simvalid._support.moved import keep_old_modules

if TYPE_CHECKING:
    from simvalid import reference, results, scores
    from simvalid._support.runtime import show_config
    from simvalid.convergence import grid_convergence
    from simvalid.discrepancy import (
        curve_equality_test,
        fmmt,
        fmmt_batch,
        order_selection_test,
        power_study,
    )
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
    from simvalid.fields import read_mesh
    from simvalid.kernels import Gaussian, Matern
    from simvalid.regression import KernelRidge
    from simvalid.selection import Simulator, calibrate, select_simulator
    from simvalid.tables import read_table
    from simvalid.transport import transport, wasserstein
    from simvalid.uncertainty import (
        CorrelatedNoise,
        Covariance,
        Ensemble,
        ErrorBars,
        Noise,
        Systematic,
    )
    from simvalid.validation import validate

__version__ = "0.1.0"

__all__ = [
    "ODE",
    "SDE",
    "BinaryGP",
    "CorrelatedNoise",
    "Covariance",
    "Ensemble",
    "ErrorBars",
    "Gaussian",
    "GaussianProcess",
    "HeteroscedasticGP",
    "KernelRidge",
    "Map",
    "Matern",
    "Noise",
    "Simulator",
    "StochasticMap",
    "Systematic",
    "area_metric",
    "calibrate",
    "certify",
    "chernoff_sample_size",
    "compare_distributions",
    "curve_equality_test",
    "diagnose_emulator",
    "diagnose_stochastic_emulator",
    "fmmt",
    "fmmt_batch",
    "grid_convergence",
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
    "read_mesh",
    "read_table",
    "reference",
    "results",
    "scores",
    "select_simulator",
    "show_config",
    "total_variation",
    "transport",
    "u_pooling",
    "validate",
    "wasserstein",
    "wasserstein_trajectory",
]

# SciPy takes five times as long to import as NumPy, so each name is loaded at its first use.
_NAMES_IN = {
    "_support.runtime": ("show_config",),
    "discrepancy": (
        "curve_equality_test",
        "fmmt",
        "fmmt_batch",
        "order_selection_test",
        "power_study",
    ),
    "distributions": (
        "area_metric",
        "compare_distributions",
        "hellinger",
        "jensen_shannon",
        "kl_divergence",
        "kolmogorov",
        "ks_test",
        "mmd_squared",
        "mmd_test",
        "total_variation",
        "u_pooling",
    ),
    "dynamics": (
        "ODE",
        "SDE",
        "Map",
        "StochasticMap",
        "certify",
        "chernoff_sample_size",
        "propagate",
        "wasserstein_trajectory",
    ),
    "emulation": (
        "BinaryGP",
        "GaussianProcess",
        "HeteroscedasticGP",
        "diagnose_emulator",
        "diagnose_stochastic_emulator",
    ),
    "kernels": ("Gaussian", "Matern"),
    "regression": ("KernelRidge",),
    "selection": ("Simulator", "calibrate", "select_simulator"),
    "convergence": ("grid_convergence",),
    "validation": ("validate",),
    "fields": ("read_mesh",),
    "tables": ("read_table",),
    "transport": ("transport", "wasserstein"),
    "uncertainty": (
        "CorrelatedNoise",
        "Covariance",
        "Ensemble",
        "ErrorBars",
        "Noise",
        "Systematic",
    ),
}
_HOME_OF = {name: module for module, names in _NAMES_IN.items() for name in names}


class _LazyPackage(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name in _HOME_OF:
            value = getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)
            setattr(self, name, value)
            return value
        if name in __all__ or name in _NAMES_IN:
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}", name=name, obj=self)

    def __setattr__(self, name: str, value: object) -> None:
        """Importing the subpackage `transport` would otherwise hide the function."""
        if not (name in _HOME_OF and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*__all__, *(name for name in vars(self) if name.startswith("__"))})


sys.modules[__name__].__class__ = _LazyPackage
keep_old_modules()
