"""What is known about the errors, and the null laws that follow."""

from simvalid.uncertainty._sources import (
    CorrelatedNoise,
    Covariance,
    Ensemble,
    ErrorBars,
    Noise,
    Systematic,
)

__all__ = ["CorrelatedNoise", "Covariance", "Ensemble", "ErrorBars", "Noise", "Systematic"]
