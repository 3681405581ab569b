"""Step 1 of a study: tables and simulations become `Pairs`, a prediction for each reading."""

from simvalid.validation.pairing._names import by_name, default_outputs, renaming
from simvalid.validation.pairing._pair import Output, PairedStudy, pair
from simvalid.validation.pairing._pairs import Pairs
from simvalid.validation.pairing._simulation import Simulation
from simvalid.validation.pairing._stated import Tolerance

__all__ = [
    "Output",
    "PairedStudy",
    "Pairs",
    "Simulation",
    "Tolerance",
    "by_name",
    "default_outputs",
    "pair",
    "renaming",
]
