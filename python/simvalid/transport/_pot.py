"""A second opinion from POT's dense solver."""

import numpy as np

from simvalid._support.inputs import Floats
from simvalid._support.runtime import require_memory


def require_pot(n: int, m: int) -> None:
    try:
        import ot  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "this needs POT: install simvalid with its 'pot' extra, as simvalid[pot]"
        ) from error
    require_memory(64 * n * m, f"POT's solver on {n:,} x {m:,} costs")


def dense_costs(x: Floats, y: Floats, order: float, norm: float) -> Floats:
    return np.array([np.linalg.norm(y - point, norm, axis=1) ** order for point in x])


def pot_plan(costs: Floats, a: Floats, b: Floats) -> Floats:
    """A dense optimal plan with the total of `a`, with POT's iteration cap lifted."""
    import ot

    # POT's tolerances are absolute, so it is given costs in [0, 1] and masses of total 1.
    scaled = (costs - costs.min()) / (np.ptp(costs) or 1)
    plan, log = ot.emd(a / a.sum(), b / b.sum(), scaled, numItermax=2**62, log=True)
    if log["warning"] is not None:
        raise RuntimeError(f"POT failed: {log['warning']}")
    return plan * a.sum()


def check_against_pot(cost: float, costs: Floats, a: Floats, b: Floats) -> None:
    theirs = float((pot_plan(costs, a, b) * costs).sum())
    if abs(cost - theirs) > 1e-9 * abs(theirs) + 1e-13 * a.sum() * np.abs(costs).max():
        raise RuntimeError(
            f"the solvers disagree: simvalid's cost is {cost!r} and POT's {theirs!r}"
        )
