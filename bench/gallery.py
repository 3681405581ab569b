"""Wrong models of many kinds, and the noises that measurements have."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from records import autoregressive, field, low_passed, pink, pixels
from studies import TAU, Rng

N = 500
T = np.linspace(0, 1, N)
HOURS = np.arange(8760.0)
PLANE = pixels(40)
SCATTERED = np.random.default_rng(0).random((900, 2))
UNEVEN = np.sort(np.random.default_rng(0).random(N))
U, V = PLANE.T


class Wrong(NamedTuple):
    x: np.ndarray
    truth: np.ndarray
    model: np.ndarray
    noise: float = 0.05  # Its sd.

    @property
    def error(self) -> np.ndarray:
        return self.truth - self.model

    @property
    def is_gross(self) -> bool:
        """Its rms error is over a third of the signal's sd and three times the noise; or it misses
        a peak 20 sd high.
        """
        rms = np.sqrt(np.mean(self.error**2))
        is_large = rms > max(self.truth.std() / 3, 3 * self.noise)
        return bool(is_large or np.abs(self.error).max() > 19 * self.noise)


def wave(cycles: float, phase: float = 0, t: np.ndarray = T) -> np.ndarray:
    return np.sin(TAU * cycles * t + phase)


def peak(at: float, width: float, t: np.ndarray = T) -> np.ndarray:
    return np.exp(-(((t - at) / width) ** 2))


def ring(damping: float = 4, cycles: float = 25) -> np.ndarray:
    return 2 * np.exp(-damping * T) * wave(cycles)


def front(at: float, width: float = 0.01) -> np.ndarray:
    return np.tanh((T - at) / width)


def pulses(period: float, delay: float = 0, duty: float = 0.3) -> np.ndarray:
    return 2.0 * ((T - delay) % period < duty * period)


def blob(u: float, v: float, x: np.ndarray = PLANE) -> np.ndarray:
    return 3 * np.exp(-np.sum((x - (u, v)) ** 2, axis=1) / 0.01)


RISE, DAY = 3 * (1 - np.exp(-5 * T)), wave(1 / 24, t=HOURS)
CELLS = wave(6, t=U) * wave(5, t=V)
BEAM = wave(7, t=SCATTERED[:, 0]) + SCATTERED[:, 1]
AT_A_READING = T[200]

GALLERY = {
    # Those on which the method was designed.
    "sin 40πx: its negative": Wrong(T, wave(20), -wave(20)),
    "sin 40πx: half of it": Wrong(T, wave(20), wave(20) / 2),
    "sin 40πx: zero": Wrong(T, wave(20), 0 * T),
    "sin 120πx: half of it": Wrong(T, wave(60), wave(60) / 2),
    "A year of hours: 12 h late": Wrong(HOURS, 15 + 6 * DAY, 15 - 6 * DAY, 0.2),
    "A year of hours: 2 h late": Wrong(HOURS, 15 + 6 * DAY, 15 + 6 * np.roll(DAY, 2), 0.2),
    "A missed peak, 0.003 wide": Wrong(T, RISE + peak(AT_A_READING, 0.003), RISE),
    "A missed peak, 0.03 wide": Wrong(T, RISE + peak(AT_A_READING, 0.03), RISE),
    "sin 40πx: a gain of 10%": Wrong(T, wave(20), 1.1 * wave(20)),
    "sin 40πx: a lag of 10°": Wrong(T, wave(20), wave(20, -TAU / 36)),
    "sin 40πx: frequency 2% off": Wrong(T, wave(20), wave(20.4)),
    "sin 40πx: frequency 10% off": Wrong(T, wave(20), wave(22)),
    "Ring-down: twice the damping": Wrong(T, ring(), ring(8)),
    "A peak that is late": Wrong(T, 3 * peak(0.4, 0.01), 3 * peak(0.41, 0.01)),
    "A peak half as high": Wrong(T, 3 * peak(0.4, 0.01), 1.5 * peak(0.4, 0.01)),
    "A missed ripple, 4% of the signal": Wrong(T, RISE + 0.04 * wave(45), RISE),
    # Others.
    "Rise: twice the time constant": Wrong(T, RISE, 3 * (1 - np.exp(-2.5 * T))),
    "Rise: 66% too low": Wrong(T, RISE, 0.34 * RISE),
    "Rise: a missed overshoot": Wrong(T, 3 - 3 * np.exp(-6 * T) * wave(9, TAU / 4), RISE),
    "Rise: a spurious oscillation": Wrong(T, RISE, RISE + 0.5 * wave(33)),
    "Rise: a zigzag from step to step": Wrong(T, RISE, RISE + 0.3 * (-1) ** np.arange(N)),
    "A front that is late": Wrong(T, front(0.5), front(0.55)),
    "A front that is smeared": Wrong(T, front(0.5), front(0.5, 0.25)),
    "A chirp that sweeps too slowly": Wrong(T, wave(40, t=T**2), wave(37, t=T**2)),
    "Beats: one tone missing": Wrong(T, wave(30) + 0.6 * wave(47), wave(30)),
    "Three readings a period: zero": Wrong(T, wave(167), 0 * T),
    "Pulses: late": Wrong(T, pulses(0.05), pulses(0.05, 0.006)),
    "Pulses: too long": Wrong(T, pulses(0.05), pulses(0.05, duty=0.5)),
    "Pulses: only their mean": Wrong(T, pulses(0.05), 0.6 + 0 * T),
    "A missed spike in one reading": Wrong(T, RISE + (T == AT_A_READING), RISE),
    "Uneven times: a wave 60° late": Wrong(UNEVEN, wave(15, t=UNEVEN), wave(15, -1.05, UNEVEN)),
    "40 readings: a pulse too early": Wrong(
        T[::13], 3 * peak(0.5, 0.1)[::13], 3 * peak(0.42, 0.1)[::13]
    ),
    "Field: cells of the wrong sign": Wrong(PLANE, CELLS, -CELLS),
    "Field: cells shifted": Wrong(PLANE, CELLS, wave(6, -0.8, U) * wave(5, t=V)),
    "Field: cells missing": Wrong(PLANE, CELLS + U, U),
    "Field: a plume misplaced": Wrong(PLANE, blob(0.5, 0.5), blob(0.56, 0.5)),
    "Field: a hot spot missed": Wrong(PLANE, U + V + np.all(PLANE[500] == PLANE, axis=1), U + V),
    "Scattered field: half the amplitude": Wrong(SCATTERED, BEAM, BEAM / 2),
}


def correlated_noise(x: np.ndarray, rng: Rng) -> np.ndarray:
    """Of variance 1: AR(0.8) along a line, and smoothed over five pixels on a plane."""
    if x.ndim == 1:
        return autoregressive(0.8, len(x), rng)
    pixel = np.rint(39 * x).astype(int)
    return 5 * field("box", 40, rng)[40 * pixel[:, 0] + pixel[:, 1]]


def _scaled(noise: Callable[[Rng], np.ndarray]) -> Callable[[Rng], np.ndarray]:
    sd = np.std([noise(np.random.default_rng(k)) for k in range(50)])
    return lambda rng: noise(rng) / sd


# Each has a variance of 1 on average.
NOISES = {
    "White": (T, lambda rng: rng.normal(size=N)),
    **{f"AR({c})": (T, lambda rng, c=c: autoregressive(c, N, rng)) for c in (0.2, 0.5, 0.9, 0.95)},
    "Butterworth filter at 0.1": (T, _scaled(lambda rng: low_passed(0.1, N, rng))),
    "Butterworth filter at 0.03": (T, _scaled(lambda rng: low_passed(0.03, N, rng))),
    "Skewed AR(0.8)": (T, lambda rng: autoregressive(0.8, N, rng, skewed=True)),
    "AR(0.8) whose sd triples": (T, _scaled(lambda rng: (1 + 2 * T) * autoregressive(0.8, N, rng))),
    "40 × 40, white": (PLANE, lambda rng: rng.normal(size=len(PLANE))),
    "40 × 40, box of 5": (PLANE, _scaled(lambda rng: field("box", 40, rng))),
    "40 × 40, Gaussian plus white": (PLANE, _scaled(lambda rng: field("Gaussian", 40, rng))),
    "AR(0.98), past the default memory": (T, lambda rng: autoregressive(0.98, N, rng)),
    "1/f": (T, _scaled(lambda rng: pink(N, rng))),
}
# The right models that each noise is added to in turn, by the number of inputs.
SIGNALS = {
    1: (RISE, wave(20), wave(60), ring(), front(0.5), peak(0.4, 0.01)),
    2: (CELLS, blob(0.5, 0.5), U + V**2),
}
