"""What is known about the errors, and the null laws that follow."""

from simvalid.uncertainty._budget import (
    SourceShare,
    assumption_of,
    budget_of,
    budget_table,
    root_mean_square,
    shape_of,
)
from simvalid.uncertainty._correlated import FEWEST_MODES, CandidateFaults, NoiseLaw, NoisePosterior
from simvalid.uncertainty._covariance import ErrorCovariance, estimates_noise
from simvalid.uncertainty._dependence import (
    correlation_in,
    dependence_note,
    is_ordered,
    looks_serial,
)
from simvalid.uncertainty._diagnostics import (
    IMMATERIAL,
    between_groups_note,
    correlated_noise_notes,
    correlated_note,
    ensemble_mean,
    scatter_note,
)
from simvalid.uncertainty._eigenmodes import Eigenmodes, sites_of
from simvalid.uncertainty._lattice import Lattice, tukey_taper
from simvalid.uncertainty._noise_models import (
    FLICKER,
    WANDER,
    NoiseModels,
    noise_models_for,
    power_laws_for,
)
from simvalid.uncertainty._notes import singular_covariance
from simvalid.uncertainty._outliers import CLIPPED, KEPT, Outliers
from simvalid.uncertainty._sources import (
    CorrelatedNoise,
    Covariance,
    Ensemble,
    ErrorBars,
    GridError,
    Noise,
    Sized,
    Source,
    Systematic,
    Uncertainty,
    as_sources,
    converted_to,
    is_estimated,
    sd_at,
    stated_in,
)
from simvalid.uncertainty._white_noise import (
    WhiteNoise,
    broad_noise_sds,
    robust_sd,
    upper_limit_factor,
)
from simvalid.uncertainty._whitening import Whitening, is_noise_free, noise_variance, variances_of

__all__ = [
    "CLIPPED",
    "FEWEST_MODES",
    "FLICKER",
    "IMMATERIAL",
    "KEPT",
    "WANDER",
    "CandidateFaults",
    "CorrelatedNoise",
    "Covariance",
    "Eigenmodes",
    "Ensemble",
    "ErrorBars",
    "ErrorCovariance",
    "GridError",
    "Lattice",
    "Noise",
    "NoiseLaw",
    "NoiseModels",
    "NoisePosterior",
    "Outliers",
    "Sized",
    "Source",
    "SourceShare",
    "Systematic",
    "Uncertainty",
    "WhiteNoise",
    "Whitening",
    "as_sources",
    "assumption_of",
    "between_groups_note",
    "broad_noise_sds",
    "budget_of",
    "budget_table",
    "converted_to",
    "correlated_noise_notes",
    "correlated_note",
    "correlation_in",
    "dependence_note",
    "ensemble_mean",
    "estimates_noise",
    "is_estimated",
    "is_noise_free",
    "is_ordered",
    "looks_serial",
    "noise_models_for",
    "noise_variance",
    "power_laws_for",
    "robust_sd",
    "root_mean_square",
    "scatter_note",
    "sd_at",
    "shape_of",
    "singular_covariance",
    "sites_of",
    "stated_in",
    "tukey_taper",
    "upper_limit_factor",
    "variances_of",
]
