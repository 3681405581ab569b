"""Exact optimal transport."""

from simvalid.transport._marginals import as_masses
from simvalid.transport._matrix import transport
from simvalid.transport._result import TransportResult, WassersteinResult
from simvalid.transport._wasserstein import bare_distance, wasserstein

__all__ = [
    "TransportResult",
    "WassersteinResult",
    "as_masses",
    "bare_distance",
    "transport",
    "wasserstein",
]
