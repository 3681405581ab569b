"""Is my grid fine enough?"""

from simvalid.convergence._grid_convergence import GridConvergence, grid_convergence, grid_error

__all__ = ["GridConvergence", "grid_convergence", "grid_error"]
