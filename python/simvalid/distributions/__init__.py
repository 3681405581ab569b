"""Does the predicted distribution match the observed one?"""

from simvalid.distributions._block_resampling import autocorrelation_time
from simvalid.distributions._cdf_distances import KSResult, area_metric, kolmogorov, ks_test
from simvalid.distributions._compare import Comparison, compare_distributions
from simvalid.distributions._divergences import (
    hellinger,
    jensen_shannon,
    kl_divergence,
    total_variation,
)
from simvalid.distributions._laws import LawLike, as_law, is_distribution
from simvalid.distributions._mmd import MMDResult, mmd_squared, mmd_test
from simvalid.distributions._scipy_adapter import Distribution
from simvalid.distributions._u_pooling import (
    UPoolingResult,
    area_from_uniform,
    u_among_members,
    u_pooling,
)

__all__ = [
    "Comparison",
    "Distribution",
    "KSResult",
    "LawLike",
    "MMDResult",
    "UPoolingResult",
    "area_from_uniform",
    "area_metric",
    "as_law",
    "autocorrelation_time",
    "compare_distributions",
    "hellinger",
    "is_distribution",
    "jensen_shannon",
    "kl_divergence",
    "kolmogorov",
    "ks_test",
    "mmd_squared",
    "mmd_test",
    "total_variation",
    "u_among_members",
    "u_pooling",
]
