"""Can I trust my emulator?"""

from simvalid.emulation._binary import BinaryGP
from simvalid.emulation._deterministic_diagnostics import diagnose_emulator
from simvalid.emulation._gaussian_process import GaussianProcess
from simvalid.emulation._heteroscedastic import HeteroscedasticGP
from simvalid.emulation._stochastic_diagnostics import diagnose_stochastic_emulator

__all__ = [
    "BinaryGP",
    "GaussianProcess",
    "HeteroscedasticGP",
    "diagnose_emulator",
    "diagnose_stochastic_emulator",
]
