"""Meshes, which VTK reads and probes."""
