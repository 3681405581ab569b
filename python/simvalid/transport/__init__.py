"""Exact optimal transport."""

from simvalid.transport._matrix import transport
from simvalid.transport._wasserstein import wasserstein

__all__ = ["transport", "wasserstein"]
