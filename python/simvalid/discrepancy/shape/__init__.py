"""Faults in the model's own shape, at any frequency: its gain, its lag, or what a rival has."""
