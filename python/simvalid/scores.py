"""The customary scores of several fields. Each takes the measured values, then the predicted."""

from simvalid.scoring import (
    bias_factor,
    crps,
    cv_rmse,
    fac2,
    fractional_bias,
    hit_rate,
    iso18571,
    kge,
    nmbe,
    nmse,
    nse,
    rank_histogram,
    sprague_geers,
)

__all__ = [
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
    "sprague_geers",
]
