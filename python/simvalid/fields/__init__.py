"""A simulation's values between its points, where it reaches, and the error of interpolating."""

from simvalid.fields._interpolation import interpolate, warn_if_coarse
from simvalid.fields._notes import conflicting_runs, projected
from simvalid.fields._rounding import onto_rounded_ends, rounding_slack
from simvalid.fields._sampled import Sampled
from simvalid.fields._sampler import FieldSampler
from simvalid.fields._schemes import along_lines, merge_repeats
from simvalid.fields._space import Space, as_max_distance
from simvalid.fields.mesh._files import FOAM_CONTROLS, is_mesh_file
from simvalid.fields.mesh._mesh import (
    COORDINATES,
    TIME,
    Mesh,
    in_space,
    read_mesh,
    sample_mesh,
    source_of,
)

__all__ = [
    "COORDINATES",
    "FOAM_CONTROLS",
    "TIME",
    "FieldSampler",
    "Mesh",
    "Sampled",
    "Space",
    "along_lines",
    "as_max_distance",
    "conflicting_runs",
    "in_space",
    "interpolate",
    "is_mesh_file",
    "merge_repeats",
    "onto_rounded_ends",
    "projected",
    "read_mesh",
    "rounding_slack",
    "sample_mesh",
    "source_of",
    "warn_if_coarse",
]
