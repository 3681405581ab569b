"""Can I trust my emulator?"""

from simvalid.emulation._binary import BinaryGP
from simvalid.emulation._deterministic_diagnostics import EmulatorDiagnostics, diagnose_emulator
from simvalid.emulation._gaussian_process import GaussianProcess
from simvalid.emulation._heteroscedastic import HeteroscedasticGP
from simvalid.emulation._laplace import MAX_NEWTON_STEPS, newton_share
from simvalid.emulation._scaling import Scaling
from simvalid.emulation._stochastic_diagnostics import (
    StochasticDiagnostics,
    diagnose_stochastic_emulator,
)
from simvalid.emulation._unseen_runs import EmulatorCheck, check_on_unseen_runs, error_loadings

__all__ = [
    "MAX_NEWTON_STEPS",
    "BinaryGP",
    "EmulatorCheck",
    "EmulatorDiagnostics",
    "GaussianProcess",
    "HeteroscedasticGP",
    "Scaling",
    "StochasticDiagnostics",
    "check_on_unseen_runs",
    "diagnose_emulator",
    "diagnose_stochastic_emulator",
    "error_loadings",
    "newton_share",
]
