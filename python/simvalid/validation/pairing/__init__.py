"""Step 1 of a study: tables and simulations become `Pairs`, a prediction for each reading."""

from simvalid.validation.pairing._calibration_choice import CalibrateOn
from simvalid.validation.pairing._conventions import Conventions, conventions_of, key_unit
from simvalid.validation.pairing._ensembles import MemberTables
from simvalid.validation.pairing._file_sizes import SIZED_KINDS, StatedErrors, StatedSize
from simvalid.validation.pairing._geometry import Geometry
from simvalid.validation.pairing._measured import Output
from simvalid.validation.pairing._meshes import MeshColumns
from simvalid.validation.pairing._names import by_name, default_outputs, renaming, restating
from simvalid.validation.pairing._pair import PairedStudy, PairingOptions, pair
from simvalid.validation.pairing._pairs import Pairs
from simvalid.validation.pairing._rivals import as_simulation, with_known_outputs
from simvalid.validation.pairing._simulation import Simulation
from simvalid.validation.pairing._simulators import RunTables
from simvalid.validation.pairing._stated import Tolerance
from simvalid.validation.pairing._two_files import FilePairOptions, PairedFiles, pair_files
from simvalid.validation.pairing._units import size_column

__all__ = [
    "SIZED_KINDS",
    "CalibrateOn",
    "Conventions",
    "FilePairOptions",
    "Geometry",
    "MemberTables",
    "MeshColumns",
    "Output",
    "PairedFiles",
    "PairedStudy",
    "PairingOptions",
    "Pairs",
    "RunTables",
    "Simulation",
    "StatedErrors",
    "StatedSize",
    "Tolerance",
    "as_simulation",
    "by_name",
    "conventions_of",
    "default_outputs",
    "key_unit",
    "pair",
    "pair_files",
    "renaming",
    "restating",
    "size_column",
    "with_known_outputs",
]
