"""The observed order of convergence, one point at a time."""

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from simvalid._support.inputs import Floats


def power_law_order(h: Floats, f: Floats, weights: Floats, scanned: Floats) -> float:
    """The p of the weighted least-squares fit f0 + a h^p, near the best of the scanned orders."""

    def misfit(p: float) -> float:
        roots = np.sqrt(weights)
        design = np.column_stack([roots, roots * (h / h.max()) ** p])
        return float(np.linalg.norm(roots * f - design @ np.linalg.lstsq(design, roots * f)[0]))

    best = int(np.argmin([misfit(p) for p in scanned]))
    low, high = scanned[max(best - 1, 0)], scanned[min(best + 1, len(scanned) - 1)]
    return float(minimize_scalar(misfit, bounds=(low, high), options={"xatol": 1e-10}).x)


def three_grid_order(h: Floats, f: Floats, lowest: float, highest: float) -> float:
    """Celik's equation for p, or the end of the range that is nearer to satisfying it."""
    (r21, r32), (e21, e32) = h[1:] / h[:-1], np.diff(f)
    sign = np.sign(e32 / e21)

    def excess(p: float) -> float:
        return float(np.log(r21**p * (r32**p - sign) / (r21**p - sign) / abs(e32 / e21)))

    if excess(lowest) * excess(highest) > 0:
        return lowest if excess(lowest) > 0 else highest
    return float(brentq(excess, lowest, highest))
