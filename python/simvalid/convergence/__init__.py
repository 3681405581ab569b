"""Is my grid fine enough?"""

from simvalid.convergence._grid_convergence import (
    GridConvergence,
    as_formal_order,
    grid_convergence,
    grid_error,
)
from simvalid.convergence._grid_files import GridOptions, read_grids

__all__ = [
    "GridConvergence",
    "GridOptions",
    "as_formal_order",
    "grid_convergence",
    "grid_error",
    "read_grids",
]
