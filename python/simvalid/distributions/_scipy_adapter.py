"""One face for both generations of SciPy's distributions, and for their weak spots."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from simvalid._support.inputs import Floats, Mask, as_points, first_row, require_unmasked
from simvalid.distributions._discrete import MAX_ATOMS, MAX_LOST_MASS, Atoms, lattice_atoms

# Of each tail: one break for each decade from 1e-12, and then even steps up to the median.
_BREAK_PROBABILITIES = np.r_[10.0 ** np.arange(-12, -1), np.arange(1, 17) / 32]
# SciPy finds some values by a quadrature or a search each. An integral needs thousands of them.
_BUDGET_SECONDS = 8.0  # For one distribution's slow values. A sample of it is then the better way.
_SLOW_VALUE_SECONDS = 2e-4  # Quicker values are not counted against the budget.
_TIMED_VALUES = 8  # Enough to spread a call's overhead, and cheap even if they are slow.
_HOPELESS_VALUE_SECONDS = 0.1  # If a middling value takes this, one in a tail can take minutes.
_FAR_TAIL = 1e-9  # Beyond it, one less the distribution function has few digits left.
_FEW_ATOMS = 1 << 16  # So many are quick to list or to sum.


class PowerTail(NamedTuple):
    """The probability beyond a distance d from the median is (d / scale)^-exponent."""

    median: float
    scale: float
    exponent: float
    is_lost: bool  # Whether SciPy's own tail probability rounds it away.


class Distribution:
    """A SciPy distribution: frozen, in any dimension, or of the `scipy.stats.Normal` kind."""

    def __init__(self, scipy_object: Any, name: str) -> None:
        self.name, self.given = name, scipy_object
        self._modern = hasattr(scipy_object, "icdf")
        self.univariate = self._modern or hasattr(scipy_object, "ppf")
        self._family = getattr(scipy_object, "dist", scipy_object)
        # Every distribution of the newer kind has a mass function, and some of those never return.
        kinds = {kind.__name__ for kind in type(self._family).__mro__}
        self.discrete = bool(kinds & {"rv_discrete", "DiscreteDistribution"})
        self._seconds_each: dict[str, float] = {}
        self._seconds_left = _BUDGET_SECONDS

    def _call(self, old_name: str, new_name: str, argument: Any) -> Floats:
        method = new_name if self._modern else old_name
        try:
            with np.errstate(all="ignore"):
                return np.asarray(getattr(self.given, method)(argument), float)
        except MemoryError:
            raise
        except Exception as error:
            raise ValueError(
                f"SciPy cannot give the {method} of {self.name} where it is needed: "
                f"{error!r:.200}. Pass a sample of it instead"
            ) from error

    def _require_time(self, what: str, count: int, trial: Callable[[int], object]) -> None:
        """Refuse `count` values whose cost, judged by `trial(size)` on a few, is absurd."""
        if count <= _TIMED_VALUES or self._seconds_each.get(what, np.inf) <= _SLOW_VALUE_SECONDS:
            return

        def seconds_each(size: int) -> float:
            start = time.thread_time()
            trial(size)
            return (time.thread_time() - start) / size

        # Twice, since a first call may load a module.
        if (
            seconds_each(1) > _HOPELESS_VALUE_SECONDS
            and (each := seconds_each(1)) > _HOPELESS_VALUE_SECONDS
        ):
            self._seconds_left = -math.inf
        elif (each := seconds_each(_TIMED_VALUES)) > _SLOW_VALUE_SECONDS:
            self._seconds_left -= each * count
        self._seconds_each[what] = each
        if self._seconds_left < 0:
            raise ValueError(
                f"SciPy takes {1000 * each:,.1f} ms for each {what} of {self.name}, too long for "
                "the many that are needed. Pass a sample of it instead"
            )

    def _call_in_time(self, old_name: str, new_name: str, argument: Any) -> Floats:
        """`_call` for points that the user did not choose."""
        points = np.ravel(argument)

        def trial(size: int) -> None:
            step = len(points) // size
            self._call(old_name, new_name, points[step // 2 :: step][:size])

        self._require_time(old_name, len(points), trial)
        return self._call(old_name, new_name, argument)

    def cdf_at_data(self, x: Floats) -> Floats:
        """Its parameters may be arrays."""
        if (
            not self.discrete
            or not self._sums_its_cdf
            or np.max(x - self.quantile(0.5)) < _FEW_ATOMS
        ):
            return self._call("cdf", "cdf", x)
        if self.medians().size > 1:
            raise ValueError(f"an observation is too far out in the tail of {self.name} to sum to")
        return self.atoms(int(min(np.max(x - self.quantile(0.5)) + 1, MAX_ATOMS)), True).cdf(x)

    @property
    def _sums_its_cdf(self) -> bool:
        from scipy.stats import rv_discrete  # Slow to import.

        return self._modern or type(self._family)._cdf is getattr(rv_discrete, "_cdf", None)

    def cdf(self, x: Floats) -> Floats:
        return self._beyond(x, self._call_in_time("cdf", "cdf", x), -1)

    def sf(self, x: Floats) -> Floats:
        return self._beyond(x, self._call_in_time("sf", "ccdf", x), 1)

    def _beyond(self, x: Floats, own: Floats, side: int) -> Floats:
        if (
            not (own < _FAR_TAIL).any()
            or (tail := self._power_tails[side]) is None
            or not tail.is_lost
        ):
            return own
        with np.errstate(all="ignore"):
            distances = side * (x - tail.median)
            return np.where(own < _FAR_TAIL, (distances / tail.scale) ** -tail.exponent, own)

    @cached_property
    def _power_tails(self) -> dict[int, PowerTail | None]:
        """Those that the density shows. SciPy's far quantiles are often wrong in them."""
        low, median, high = self.quantile(np.array([0.25, 0.5, 0.75]))
        distances = (high - low) * np.array([1e12, 1e15, 1e18])
        tails: dict[int, PowerTail | None] = {-1: None, 1: None}
        for side, names in (-1, ("cdf", "cdf")), (1, ("sf", "ccdf")):
            with suppress(ValueError), np.errstate(all="ignore"):
                logs = self._call("logpdf", "logpdf", median + side * distances)
                near, exponent = np.round(-np.diff(logs) / math.log(1e3) - 1, 6)
                if not (0.05 < exponent < 4 and abs(near - exponent) < 1e-3):
                    continue
                beyond = np.exp(logs[-1]) * distances[-1] / exponent
                own = self._call(*names, median + side * distances[-1])
                scale = distances[-1] * beyond ** (1 / exponent)
                tails[side] = PowerTail(median, scale, exponent, not abs(own / beyond - 1) < 0.01)
        return tails

    def quantile(self, u: Floats | float) -> Floats:
        if self.discrete and np.size(u) > _TIMED_VALUES:
            atoms = self.atoms()
            places = np.searchsorted(np.cumsum(atoms.masses), u)
            return atoms.values[np.minimum(places, len(atoms.values) - 1)]
        return self._call_in_time("ppf", "icdf", u)

    def log_density(self, x: Floats) -> Floats:
        if self.univariate:
            return self._call_in_time("logpdf", "logpdf", x)
        try:
            with np.errstate(all="ignore"):
                return np.asarray(self.given.logpdf(x), float).reshape(len(x))
        except Exception as error:
            raise ValueError(
                f"{self.name} has no density over the whole of its space. Use mmd_squared, or pass "
                "a sample of it"
            ) from error

    def mass_at(self, x: Floats) -> Floats:
        return self._call("pmf", "pmf", x) if self.discrete else np.zeros(np.shape(x))

    def atoms(self, most: int = MAX_ATOMS, in_part: bool = False) -> Atoms:
        """Of a discrete distribution: all but 1e-15 of the mass at either end, or of a heavy tail
        all but MAX_LOST_MASS. `in_part` accepts any loss beyond a `most` that the caller needs.
        """
        listed = getattr(self._family, "xk", None)
        if listed is not None:
            return Atoms(listed - listed[0] + self.given.support()[0], self._family.pk)
        median = float(self.quantile(0.5))

        def masses(x: Floats) -> Floats:
            found = self.mass_at(x)
            if median % 1 == 0:
                return found
            # A fractional `loc` can round a value off its atom, where the mass function is 0.
            steps = self._call("cdf", "cdf", x + 0.5) - self._call("cdf", "cdf", x - 0.5)
            return np.where(found > 0, found, steps)

        atoms = lattice_atoms(masses, median, most)
        if median % 1:  # The same lattice must round alike, whatever its median.
            atoms = replace(atoms, values=np.round(atoms.values - self._offset) + self._offset)
        if not (in_part and most < MAX_ATOMS) and not atoms.masses.sum() > 1 - MAX_LOST_MASS:
            raise ValueError(f"{self.name} spreads over more than {MAX_ATOMS:,} values")
        return atoms

    @property
    def _offset(self) -> float:
        low = float(self.given.support()[0])
        return low if math.isfinite(low) else float(self.quantile(0.5))

    def few_atoms(self) -> Atoms | None:
        atoms = self.atoms(_FEW_ATOMS, in_part=True)
        return None if atoms.is_cut_short else atoms

    def log_mass_at(self, x: Floats) -> Floats:
        """Of a discrete distribution, also far out in its tails."""
        logs = self._call("logpmf", "logpmf", x)
        return np.maximum(logs, self.atoms().log_mass_at(x)) if np.isinf(logs).any() else logs

    def is_at_an_end(self, x: Floats) -> Mask:
        """Whether x is within rounding of an end of the support."""
        ends = np.array(self.given.support(), float)[:, None]
        return np.any(np.abs(x - ends) <= 4 * np.spacing(np.abs(x)), axis=0)

    def medians(self) -> Floats:
        """Of a distribution on a line: one for each entry of its parameters, which are checked."""
        keywords = getattr(self.given, "kwds", {}).values()
        for parameter in *getattr(self.given, "args", ()), *keywords:
            require_unmasked(parameter, f"a parameter of {self.name}")
        try:
            medians = self.quantile(0.5)
        except ValueError as error:
            if not isinstance(cause := error.__cause__, TypeError):
                raise
            raise TypeError(f"{self.name} must have its parameters given: {cause}") from cause
        if (bad := ~np.isfinite(medians)).any():
            where = f" in row {first_row(bad)}" if bad.ndim else ""
            raise ValueError(f"{self.name} has invalid parameters{where}")
        return medians

    def tail_points(self, u: Floats) -> Floats:
        """The points with probability u below them, and those with u above, that SciPy can find."""
        points: list[Floats] = [np.zeros(0)]
        for side, names in (-1, ("ppf", "icdf")), (1, ("isf", "iccdf")):
            near, far = u[u >= _FAR_TAIL], u[u < _FAR_TAIL]
            if (tail := self._power_tails[side]) is None:
                near = u
            else:
                with np.errstate(over="ignore"):
                    points.append(tail.median + side * tail.scale * far ** (-1 / tail.exponent))
            try:
                points.append(self._call_in_time(*names, near) if len(near) else near)
            except ValueError:
                if self._seconds_left < 0:
                    raise
                # Its search failed far out; or it is SciPy 1.17's iccdf, which fails for small u.
                if (near := near[near > 1e-13]).size:
                    points.append(self.quantile(near if side < 0 else 1 - near))
        return np.concatenate(points)

    @cached_property
    def breaks(self) -> Floats:
        """Points between which the distribution is smooth, and that span nearly all its mass."""
        low, high = self.given.support()
        edges = np.asarray(getattr(self._family, "_hbins", []), float)  # Those of a histogram.
        if len(edges):
            edges = low + (edges - edges[0]) * ((high - low) / (edges[-1] - edges[0]))
        return np.concatenate([self.tail_points(_BREAK_PROBABILITIES), [low, high], edges])

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        if self.univariate:  # Those with no sampler of their own search for a quantile each time.
            self._require_time("draw", size, partial(self._draw, rng=np.random.default_rng(0)))
        return self._draw(size, rng)

    def _draw(self, size: int, rng: np.random.Generator) -> Floats:
        try:
            with np.errstate(all="ignore"):
                if self._modern:
                    values = self.given.sample(size, rng=rng)
                else:
                    values = self.given.rvs(size=size, random_state=rng)
        except TypeError as error:
            raise TypeError(f"{self.name} must have its parameters given: {error}") from error
        except (ValueError, AttributeError, ArithmeticError, RuntimeError) as error:
            raise ValueError(f"SciPy cannot draw from {self.name}: {error!r:.200}") from error
        values = np.column_stack(values) if isinstance(values, tuple) else values
        if np.ndim(values) > 2:
            raise ValueError(f"{self.name} gives matrices; pass a sample of their entries instead")
        return as_points(values, f"a draw from {self.name}")

    @cached_property
    def dims(self) -> int:
        return 1 if self.univariate else self.draw(2, np.random.default_rng(0)).shape[1]
