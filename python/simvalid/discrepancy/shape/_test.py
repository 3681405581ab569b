"""Chooses the test of shapes: between groups if there are any, and else within the one record."""

from collections.abc import Sequence
from dataclasses import replace

from simvalid._support.inputs import Floats, Indices
from simvalid.discrepancy.shape._between_runs import compare_runs_along_shapes
from simvalid.discrepancy.shape._patches import scan_patches
from simvalid.discrepancy.shape._shapes import ShapeTest
from simvalid.discrepancy.shape._spectral_regression import SHARE_OF_SHAPES, regress_on_shapes
from simvalid.uncertainty import ErrorCovariance


def shape_test_of(
    unit: Floats,
    residuals: Floats,
    predictions: Floats,
    groups: Indices | None,
    stated: ErrorCovariance | None,
    rivals: Sequence[Floats] = (),
) -> ShapeTest:
    """`stated` is in the units of the residuals. `rivals` are other predictions, or NaN."""
    if stated is not None:  # Either test sees independent noise for itself.
        stated = replace(stated, independent=None)
    if groups is None or groups.min() == groups.max():
        scores = regress_on_shapes(unit, residuals, predictions, stated, rivals).scores
        scores += tuple(scan_patches(unit, residuals, stated))
        return ShapeTest(scores, SHARE_OF_SHAPES if scores else 0.0)
    if stated is not None and stated.groups is not None:  # And each group's own draws.
        stated = replace(stated, systematic=stated.systematic[:, :0])
    return compare_runs_along_shapes(unit, residuals, predictions, groups, stated, rivals)
