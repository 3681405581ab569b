"""Kernel fits and the Fourier basis on the unit box, which the tests and the band share."""
