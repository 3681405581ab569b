"""Gaussian processes past the exact range."""
