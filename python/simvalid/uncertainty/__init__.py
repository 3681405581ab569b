"""What is known about the errors, and the null laws that follow."""

from simvalid.uncertainty._budget import SourceShare, budget_of, budget_table, root_mean_square
from simvalid.uncertainty._correlated import FEWEST_MODES, CandidateFaults, NoiseLaw, NoisePosterior
from simvalid.uncertainty._covariance import ErrorCovariance, estimates_noise
from simvalid.uncertainty._dependence import (
    dependence_note,
    is_ordered,
    looks_serial,
    may_be_correlated,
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
from simvalid.uncertainty._noise_models import NoiseModels, noise_models_for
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
    as_sources,
    is_estimated,
    sd_at,
)
from simvalid.uncertainty._whitening import Whitening, is_noise_free, noise_variance, variances_of

__all__ = [
    "CLIPPED",
    "FEWEST_MODES",
    "IMMATERIAL",
    "KEPT",
    "CandidateFaults",
    "CorrelatedNoise",
    "Covariance",
    "Eigenmodes",
    "Ensemble",
    "ErrorBars",
    "ErrorCovariance",
    "GridError",
    "Noise",
    "NoiseLaw",
    "NoiseModels",
    "NoisePosterior",
    "Outliers",
    "Sized",
    "Source",
    "SourceShare",
    "Systematic",
    "Whitening",
    "as_sources",
    "between_groups_note",
    "budget_of",
    "budget_table",
    "correlated_noise_notes",
    "correlated_note",
    "dependence_note",
    "ensemble_mean",
    "estimates_noise",
    "is_estimated",
    "is_noise_free",
    "is_ordered",
    "looks_serial",
    "may_be_correlated",
    "noise_models_for",
    "noise_variance",
    "root_mean_square",
    "scatter_note",
    "sd_at",
    "singular_covariance",
    "sites_of",
    "variances_of",
]
