"""A whole study: measured runs, rival simulations, their grids, and the report."""

from simvalid.validation._convergence import grid_convergence
from simvalid.validation._validate import validate

__all__ = ["grid_convergence", "validate"]
