"""Does my dynamic model stay within tolerance over time?"""

from simvalid.dynamics._certificate import Certificate, certify, chernoff_sample_size
from simvalid.dynamics._maps import Map, StochasticMap
from simvalid.dynamics._ode import ODE
from simvalid.dynamics._propagate import Ensemble, propagate
from simvalid.dynamics._sde import SDE
from simvalid.dynamics._trajectory import Trajectory, wasserstein_trajectory

__all__ = [
    "ODE",
    "SDE",
    "Certificate",
    "Ensemble",
    "Map",
    "StochasticMap",
    "Trajectory",
    "certify",
    "chernoff_sample_size",
    "propagate",
    "wasserstein_trajectory",
]
