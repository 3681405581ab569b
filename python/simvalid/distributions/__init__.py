"""Does the predicted distribution match the observed one?"""

from simvalid.distributions._cdf_distances import area_metric, kolmogorov, ks_test
from simvalid.distributions._compare import compare_distributions
from simvalid.distributions._divergences import (
    hellinger,
    jensen_shannon,
    kl_divergence,
    total_variation,
)
from simvalid.distributions._mmd import mmd_squared, mmd_test
from simvalid.distributions._u_pooling import u_pooling

__all__ = [
    "area_metric",
    "compare_distributions",
    "hellinger",
    "jensen_shannon",
    "kl_divergence",
    "kolmogorov",
    "ks_test",
    "mmd_squared",
    "mmd_test",
    "total_variation",
    "u_pooling",
]
