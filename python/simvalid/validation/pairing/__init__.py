"""Step 1 of a study: tables and simulations become `Pairs`, a prediction for each reading."""

from simvalid.validation.pairing._conventions import Conventions, conventions_of, key_unit
from simvalid.validation.pairing._file_sizes import SIZED_KINDS, StatedErrors, StatedSize
from simvalid.validation.pairing._geometry import Geometry
from simvalid.validation.pairing._meshes import MeshColumns, simulated_tables
from simvalid.validation.pairing._names import by_name, default_outputs, renaming, restating
from simvalid.validation.pairing._pair import Output, PairedStudy, pair
from simvalid.validation.pairing._pairs import Pairs
from simvalid.validation.pairing._simulation import Simulation
from simvalid.validation.pairing._stated import Tolerance
from simvalid.validation.pairing._two_files import FilePairOptions, PairedFiles, pair_files
from simvalid.validation.pairing._units import size_column

__all__ = [
    "SIZED_KINDS",
    "Conventions",
    "FilePairOptions",
    "Geometry",
    "MeshColumns",
    "Output",
    "PairedFiles",
    "PairedStudy",
    "Pairs",
    "Simulation",
    "StatedErrors",
    "StatedSize",
    "Tolerance",
    "by_name",
    "conventions_of",
    "default_outputs",
    "key_unit",
    "pair",
    "pair_files",
    "renaming",
    "restating",
    "simulated_tables",
    "size_column",
]
