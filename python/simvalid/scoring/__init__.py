"""The customary scores of several fields, as plain functions of two arrays."""

from simvalid.scoring._bias_factor import BiasFactor, bias_factor
from simvalid.scoring._ensembles import crps, rank_histogram
from simvalid.scoring._iso18571 import ISO18571Rating, iso18571
from simvalid.scoring._skill import cv_rmse, fac2, fractional_bias, hit_rate, kge, nmbe, nmse, nse
from simvalid.scoring._sprague_geers import (
    SpragueGeers,
    spacings_of,
    sprague_geers,
    weighted_sprague_geers,
)

__all__ = [
    "BiasFactor",
    "ISO18571Rating",
    "SpragueGeers",
    "bias_factor",
    "crps",
    "cv_rmse",
    "fac2",
    "fractional_bias",
    "hit_rate",
    "iso18571",
    "kge",
    "nmbe",
    "nmse",
    "nse",
    "rank_histogram",
    "spacings_of",
    "sprague_geers",
    "weighted_sprague_geers",
]
