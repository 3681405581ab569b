"""The ODE solvers, made safe for ensembles, jumps and threads."""

import math
import threading
from contextlib import ExitStack
from typing import Any, Self

import numpy as np
import scipy

from simvalid._support.inputs import Floats
from simvalid.dynamics._dormand_prince import DormandPrince
from simvalid.dynamics._flat_ensemble import FlatEnsemble

_SCIPY_VERSION = tuple(map(int, scipy.__version__.split(".")[:2]))
# Before SciPy 1.17, LSODA is Fortran with global state, and solves one problem at a time.
_LSODA_IS_GLOBAL = _SCIPY_VERSION < (1, 17)
# These leak a reference to its work arrays at each step. A test fails if a later one does too.
_LSODA_LEAKS = _SCIPY_VERSION in {(1, 17), (1, 18)}
_ONE_LSODA = threading.RLock()
_LEAP_SPACINGS = 1024  # Of t. Euler's rule passes a jump in f in a step too short to matter.
_MAX_STALLS = 40  # LSODA cuts its step to nothing at each try, and needs as many to recover.
_MAX_LEAPS = 3  # In one place. A jump needs one, but no number of them passes a pole.


class Stepper:
    def __init__(
        self, system: FlatEnsemble, end: float, rtol: float, max_step: float, stiff: bool
    ) -> None:
        self._system, self._end, self._stiff = system, end, stiff
        # LSODA bounds the largest error, and DOP853 a root mean square over each trajectory.
        rtol = max(rtol / (1 if stiff else math.sqrt(system.width)), 1e-13)
        atol = np.tile(system.floors(rtol), system.initial.size // system.width)
        self._options: dict[str, Any] = {"rtol": rtol, "atol": atol, "max_step": max_step}
        self._leaps: list[float] = []
        self._leapt, self._exits = False, ExitStack()

    def __enter__(self) -> Self:
        if self._stiff and _LSODA_IS_GLOBAL:
            self._exits.enter_context(_ONE_LSODA)
        self._start(0.0, self._system.initial)
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def _start(self, t: float, y: Any, first_step: float | None = None) -> None:
        from scipy.integrate import LSODA  # Slow to import.

        system, options = self._system, self._options
        options["first_step"] = first_step
        self.t, self.y, self._stalls = t, y, 0
        with np.errstate(all="ignore"):
            if not self._stiff:
                self._solver: Any = DormandPrince(system, t, y, self._end, **options)
                return
            band = system.width - 1  # The Jacobian is block diagonal.
            self._solver = LSODA(system, t, y, self._end, lband=band, uband=band, **options)
        if _LSODA_LEAKS:
            self._exits.callback(_free_workspace, self._solver)

    def step(self) -> None:
        solver = self._solver
        with np.errstate(all="ignore"):
            solver.step()
        if not np.isfinite(solver.y).all():
            raise self._blow_up(solver.y)
        # At a jump, DOP853 gives up, and LSODA goes on with steps that do not change t.
        self._stalls = (self._stalls + 1) * (solver.t == self.t)
        self._leapt = solver.status == "failed" or self._stalls > _MAX_STALLS
        if self._leapt:
            self._leap()
        else:
            self.t, self.y = solver.t, solver.y

    def _leap(self) -> None:
        """A state at 0 allows so little error that no step across a jump in f is short enough."""
        width = _LEAP_SPACINGS * np.spacing(max(self.t, 1e-3 * self._end))
        self._leaps = [t for t in self._leaps if self.t - t < 1e3 * width] + [self.t]
        after = min(self.t + width, self._end)
        with np.errstate(all="ignore"):
            y = self.y + (after - self.t) * self._system(after, self.y)
        if len(self._leaps) > _MAX_LEAPS or not np.isfinite(y).all():
            raise self._blow_up(self.y)
        self._start(after, y, min(width, self._end - after) or None)

    def _blow_up(self, y: Floats) -> ValueError:
        row = np.nan_to_num(np.abs(y), nan=np.inf).argmax() // self._system.width
        return ValueError(
            f"the ODE blows up, or f is not finite, at t = {self._solver.t:.6g}; "
            f"row {row} is the largest"
        )

    def at(self, time: float) -> Floats:
        """Within the last step."""
        if self._leapt or time == self.t:
            return self.y
        with np.errstate(all="ignore"):
            return self._solver.dense_output()(time)


def _free_workspace(solver: Any) -> None:
    """Empties the work arrays of a finished LSODA, which would otherwise never be freed."""
    integrator = getattr(getattr(solver, "_lsoda_solver", None), "_integrator", None)
    for name in "rwork", "iwork":
        if (array := getattr(integrator, name, None)) is not None and array.flags.owndata:
            array.resize(0, refcheck=False)
