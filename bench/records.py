"""Noise as measurements have it, for the studies of `uncertainty=`."""

import numpy as np
from scipy import ndimage, signal

from studies import Rng

_SETTLING = 600  # Samples that a filter runs for before the record starts.


def autoregressive(coefficient: float, n: int, rng: Rng, skewed: bool = False) -> np.ndarray:
    """AR(1) noise of variance 1."""
    size = n + _SETTLING
    shocks = rng.exponential(size=size) - 1 if skewed else rng.normal(size=size)
    return signal.lfilter([(1 - coefficient**2) ** 0.5], [1, -coefficient], shocks)[_SETTLING:]


def low_passed(cutoff: float, n: int, rng: Rng) -> np.ndarray:
    """By a Butterworth filter of order 4, at this share of the Nyquist frequency."""
    sections = signal.butter(4, cutoff, output="sos")
    return signal.sosfilt(sections, rng.normal(size=n + _SETTLING))[_SETTLING:]


def averaged(width: int, n: int, rng: Rng) -> np.ndarray:
    return np.convolve(rng.normal(size=n + width - 1), np.ones(width) / width**0.5, "valid")


def pink(n: int, rng: Rng) -> np.ndarray:
    """1/f noise, cut from a record eight times as long, so that it drifts beyond this one."""
    frequencies = np.arange(1, 4 * n + 1)
    amplitudes = (rng.normal(size=4 * n) + 1j * rng.normal(size=4 * n)) / np.sqrt(frequencies)
    return np.fft.irfft(np.r_[0, amplitudes])[:n]


def field(smoothing: str, side: int, rng: Rng) -> np.ndarray:
    """A square image, row by row."""
    white = rng.normal(size=(side + 20, side + 20))
    if smoothing == "box":
        white = ndimage.uniform_filter(white, 5)
    elif smoothing == "Gaussian":
        white = 5 * ndimage.gaussian_filter(white, 1.5) + rng.normal(size=white.shape)
    return white[10:-10, 10:-10].ravel()


def pixels(side: int) -> np.ndarray:
    return np.indices((side, side)).reshape(2, -1).T / (side - 1)
