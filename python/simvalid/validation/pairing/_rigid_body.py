"""Takes a shift and a small rotation out of measured displacements: u = t + ω × (x - centre)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simvalid._support.inputs import Box, Floats, Mask, cells_of
from simvalid.uncertainty import FittedShape
from simvalid.validation.pairing import _notes
from simvalid.validation.pairing._pairs import FittedMotion, Pairs

_BLOCKS = 16  # Of the domain. Each is far wider than the noise's default memory.
_SPARE_READINGS = 2  # Times the fitted numbers. Fewer would leave the fit nothing to judge.
# Of the rms that is left. A turn by θ shrinks lengths by θ²/2, which a small rotation ignores.
_NOTICEABLE = 0.1


class _Component(NamedTuple):
    """One output in one run, at the readings that are reached, all in one unit of length."""

    x: Floats
    differences: Floats


def without_rigid_motion(
    components: Sequence[Pairs], x_scales: Floats, u_scales: Floats, unit: str
) -> list[Pairs]:
    """The outputs along each axis in turn, of one simulation. Each run is fitted by itself.

    The scales bring the inputs and the outputs to `unit`.
    """
    measured = [pairs.measured.copy() for pairs in components]
    runs = np.unique(np.concatenate([pairs.runs[pairs.reached] for pairs in components]))
    motions, sources = [], [list(pairs.sources) for pairs in components]
    notes = []
    for run in runs:
        used = [pairs.reached & (pairs.runs == run) for pairs in components]
        fit = _RigidFit(
            [_component(*each, x_scales) for each in zip(components, used, u_scales, strict=True)]
        )
        for axis, (pairs, values) in enumerate(zip(components, measured, strict=True)):
            own = pairs.runs == run
            values[own] -= fit.design(pairs.x[own] * x_scales, axis) @ fit.solution / u_scales[axis]
            if len(runs) == 1:  # Else the scatter between the runs holds the fit's own error.
                shapes = fit.rotation_errors(pairs.x[used[axis]] * x_scales, axis) / u_scales[axis]
                if shapes.any():
                    sources[axis].append(FittedShape(shapes.T, name="fitted rotation"))
        shift, rotation = np.split(fit.solution, [len(components)])
        motions.append(FittedMotion(shift / u_scales, rotation, fit.centre / x_scales))
        if fit.is_too_large:
            notes.append(_notes.rotation_is_large(float(np.linalg.norm(rotation))))
    if motions:
        distance = max(float(np.linalg.norm(motion.shift * u_scales)) for motion in motions)
        angle = max(float(np.linalg.norm(motion.rotation)) for motion in motions)
        notes = [_notes.rigid_motion_removed(len(motions), distance, unit, angle), *notes[:1]]
    return [
        replace(p, measured=y, sources=tuple(own), motions=tuple(motions), notes=(*p.notes, *notes))
        for p, y, own in zip(components, measured, sources, strict=True)
    ]


def _component(pairs: Pairs, used: Mask, u_scale: float, x_scales: Floats) -> _Component:
    return _Component(pairs.x[used] * x_scales, (pairs.measured - pairs.predicted)[used] * u_scale)


class _RigidFit:
    """By least squares over all the components."""

    def __init__(self, components: Sequence[_Component]) -> None:
        self._components, self._dims = components, len(components)
        count, needed = min(len(each.x) for each in components), _SPARE_READINGS * (self._dims + 1)
        if count < needed:
            raise ValueError(
                f"a rigid motion needs {needed} readings of each displacement in each run that the "
                f"simulation reaches; one has {count}"
            )
        everywhere = np.concatenate([each.x for each in components])
        self.centre, self._box = everywhere.mean(axis=0), Box.around(everywhere)
        designs = [self.design(each.x, axis) for axis, each in enumerate(components)]
        gram = sum(design.T @ design for design in designs)
        sizes = np.sqrt(np.maximum(np.diagonal(gram), np.finfo(float).tiny))
        self._inverse = (
            np.linalg.pinv(gram / sizes / sizes[:, None], 1e-12) / sizes / sizes[:, None]
        )
        products = sum(c.differences @ a for c, a in zip(components, designs, strict=True))
        self.solution: Floats = self._inverse @ products
        left = [c.differences - a @ self.solution for c, a in zip(components, designs, strict=True)]
        shrinking = np.sum(self.solution[self._dims :] ** 2) / 2 * everywhere.std(axis=0).max()
        rms = math.sqrt(np.mean(np.concatenate(left) ** 2))
        self.is_too_large = bool(shrinking > _NOTICEABLE * rms > 0)
        self._rotation_root = self._root_of_covariance(designs)

    def design(self, x: Floats, axis: int) -> Floats:
        """What each of the shifts and the rotations adds to the displacement along this axis."""
        arms = np.pad(x - self.centre, [(0, 0), (0, 3 - x.shape[1])])
        about = np.cross(arms, np.eye(3)[axis])  # (ω × r)·e = ω·(r × e)
        shifts = np.broadcast_to(np.eye(self._dims)[axis], (len(x), self._dims))
        return np.hstack([shifts, about if self._dims == 3 else about[:, 2:]])

    def rotation_errors(self, x: Floats, axis: int) -> Floats:
        """A row for one sd of each independent error that the fitted rotation leaves.

        The fit takes each output's own mean out whole. But all share the rotation, so it carries
        the noise of one into the others.
        """
        return np.asarray(self.design(x, axis)[:, self._dims :] @ self._rotation_root).T

    def _root_of_covariance(self, designs: Sequence[Floats]) -> Floats:
        """The sandwich estimate over blocks. A uniform strain is a fault, and is no part of it."""
        widths = np.where(self._box.high > self._box.low, self._box.high - self._box.low, 1)
        side = math.ceil(_BLOCKS ** (1 / len(widths)))
        scores = np.zeros((side ** len(widths), len(self.solution)))
        for (x, differences), design in zip(self._components, designs, strict=True):
            unit = (x - self._box.low) / widths
            plane = np.c_[np.ones(len(x)), unit]
            noise = differences - plane @ np.linalg.lstsq(plane.T @ plane, differences @ plane)[0]
            blocks = cells_of(unit, side)
            scores += np.transpose([np.bincount(blocks, c * noise, len(scores)) for c in design.T])
        count = int(np.count_nonzero(scores.any(axis=1)))
        errors = (scores @ self._inverse)[:, self._dims :]
        _, sds, axes = np.linalg.svd(errors, full_matrices=False)
        return np.asarray(axes.T * sds * math.sqrt(count / max(count - len(widths) - 1, 1)))
