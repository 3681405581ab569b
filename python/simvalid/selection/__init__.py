"""Which of my simulators is best, and with what parameters?"""

from simvalid.selection._calibration import calibrate
from simvalid.selection._select import select_simulator
from simvalid.selection._simulator import Simulator

__all__ = ["Simulator", "calibrate", "select_simulator"]
