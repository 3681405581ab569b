"""Which of my simulators is best, and with what parameters?"""

from simvalid.selection._calibrate import calibrate
from simvalid.selection._calibration import Calibration, Parameter
from simvalid.selection._joint import JointFit, JointProblem, OutputToFit
from simvalid.selection._joint_result import FitCovariance, calibration_of
from simvalid.selection._leave_one_out import LeftOut, cross_validate
from simvalid.selection._select import Candidate, Selection, select_simulator
from simvalid.selection._simulator import (
    Emulated,
    EmulatedOutputs,
    Runner,
    Simulator,
    emulated_outputs,
)

__all__ = [
    "Calibration",
    "Candidate",
    "Emulated",
    "EmulatedOutputs",
    "FitCovariance",
    "JointFit",
    "JointProblem",
    "LeftOut",
    "OutputToFit",
    "Parameter",
    "Runner",
    "Selection",
    "Simulator",
    "calibrate",
    "calibration_of",
    "cross_validate",
    "emulated_outputs",
    "select_simulator",
]
