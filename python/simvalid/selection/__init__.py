"""Which of my simulators is best, and with what parameters?"""

from simvalid.selection._calibration import Calibration, calibrate
from simvalid.selection._select import Candidate, Selection, select_simulator
from simvalid.selection._simulator import Simulator

__all__ = ["Calibration", "Candidate", "Selection", "Simulator", "calibrate", "select_simulator"]
