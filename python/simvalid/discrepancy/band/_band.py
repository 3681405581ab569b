"""A simultaneous confidence band: the smooth one if its centre follows the data, else the local."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.spatial import KDTree

from simvalid._support.inputs import Floats, Indices, Mask
from simvalid._support.runtime import in_threads, threads
from simvalid.discrepancy.band._envelope import Envelope
from simvalid.discrepancy.band._local import LocalBand, robust_sds, sharp_rows
from simvalid.discrepancy.band._scan_statistic import scan_for_faults
from simvalid.discrepancy.band._smooth import HIGHEST_LEVEL, MANY_POINTS, SmoothBand
from simvalid.discrepancy.band._stated_noise import SharedErrorWidth, StatedNoise, group_shares
from simvalid.discrepancy.smoothing._estimate import Estimate
from simvalid.uncertainty import ErrorCovariance, NoiseLaw, WhiteNoise

_SAMPLED = 20_000  # Points at which the local band's leftovers are seen, as its means are slow.
_FEWEST_FOR_SHARP = 12  # Fewer points cannot show what their noise is, and a sharp place too.


class Band:
    """The noise is judged between `groups`, if any. `sharp` are rows that a smooth fit misses."""

    def __init__(
        self,
        unit: Floats,
        residuals: Floats,
        estimate: Estimate,
        groups: Indices | None,
        errors: ErrorCovariance | None,
        estimated_sd: float,
        law: NoiseLaw | None,
        known_noise: Callable[[], WhiteNoise | None],
    ) -> None:
        """`known_noise` gives all that an upper bound may average away, or None if all is known."""
        self._unit, self._shared, known = unit, None, None
        self._known_noise = known_noise
        most = math.inf if groups is None else int(groups.max()) + 1
        if errors is not None and not errors.says_nothing:
            shares = group_shares(errors, unit) if groups is None else np.zeros(len(unit))
            self._shared = SharedErrorWidth(errors, shares)
            known = StatedNoise.of(errors, estimated_sd, law, shares) if groups is None else None
        self._residuals, self._is_correlated = residuals, known is not None and known.is_correlated
        self._inner: SmoothBand | LocalBand
        self.sharp: Indices = np.zeros(0, np.int64)
        if known is not None and not known.variances.any():  # Nothing is there to average.
            self._inner = LocalBand(self.tree, residuals, known.variances, 1, stated=True)
            self.sharp = np.argsort(-np.abs(residuals))
            return

        if len(unit) > MANY_POINTS and threads() > 1:  # Each is long, and has work for one thread.
            in_threads(partial(getattr, self), ["tree", "_noise"])
        self._inner = SmoothBand(unit, residuals, estimate, groups, known, lambda: self.tree)
        if known is None and (len(unit) < _FEWEST_FOR_SHARP or most < 3):
            return
        order = np.argsort(unit[:, 0]) if unit.shape[1] == 1 else np.asarray(self.tree.indices)
        misses, stated = self._inner.errors, known is not None and law is None
        sds, widening = robust_sds(misses, order) if known is None else (known.variances**0.5, 1)
        most = 1 if self._is_correlated else most
        self.sharp = sharp_rows(misses, widening * sds, order, most, stated)
        # With several inputs, even a smooth discrepancy can use up the ladder.
        if len(self.sharp) or (unit.shape[1] == 1 and self._inner.wants_more_detail):
            self._inner = LocalBand(self.tree, residuals, sds, most, stated)

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self._unit, leafsize=4)  # Small leaves keep neighbours together in its order.

    @property
    def is_local(self) -> bool:
        return isinstance(self._inner, LocalBand)

    @cached_property
    def _noise(self) -> WhiteNoise | None:
        return self._known_noise()

    @cached_property
    def _envelope(self) -> Envelope | None:
        if (noise := self._noise) is None:
            return None
        if isinstance(self._inner, SmoothBand):
            rows, leftovers = np.arange(len(self._unit)), self._inner.errors
        else:
            rows = np.sort(np.random.default_rng(0).permutation(len(self._unit))[:_SAMPLED])
            leftovers = self._residuals[rows] - self.centre(self._unit[rows])
        return Envelope.if_needed(self.tree, self._residuals, rows, leftovers, noise)

    @property
    def has_envelope(self) -> bool:
        """Whether it had to be widened for what is not known to be noise."""
        return self._envelope is not None

    def centre(self, unit: Floats) -> Floats:
        return self._inner.centre(unit)

    def __call__(self, unit: Floats, level: float) -> tuple[Floats, Floats]:
        return self._widened(*self.beyond_noise(unit, level), unit, level)

    def beyond_noise(self, unit: Floats, level: float) -> tuple[Floats, Floats]:
        """The band if all that could be noise is noise. It shows errors, but bounds none."""
        if level > HIGHEST_LEVEL:
            raise ValueError(f"confidence_level must be at most {HIGHEST_LEVEL}; got {level}")
        low, high, width = self._inner(unit, level)
        width = np.hypot(width, self._shared_widths(unit, level))
        return low - width, high + width

    def _widened(
        self, low: Floats, high: Floats, unit: Floats, level: float
    ) -> tuple[Floats, Floats]:
        if self._envelope is None:
            return low, high
        return self._envelope.widened(low, high, self._shared_widths(unit, level), unit, level)

    def _shared_widths(self, unit: Floats, level: float) -> Floats | float:
        if self._shared is None:
            return 0.0
        return self._shared.half_widths(level)[self.tree.query(unit)[1]]

    def suspects(self, limits: Floats, level: float) -> Mask:
        """The points at which the band may have smoothed away a fault beyond the limits."""
        if isinstance(self._inner, LocalBand) or self._is_correlated or self.has_envelope:
            return np.zeros(len(limits), bool)
        order = np.asarray(self.tree.indices)
        return scan_for_faults(self._residuals, self._inner.errors, order, limits, level)

    def sizes(self, unit: Floats, level: float) -> tuple[Floats, Floats]:
        """The least and the greatest size that the discrepancy may have, a corner allowed for."""
        low, high = self.beyond_noise(unit, level)
        least, most = np.maximum(np.maximum(low, -high), 0), np.maximum(high, -low)
        if self.has_envelope:
            below, above = self._widened(low, high, unit, level)
            return least, np.maximum.reduce([least, above, -below])
        if isinstance(self._inner, SmoothBand):
            most += self._inner.corner_allowance(unit, (high - low) / 2)
        return least, most
