"""`simvalid demo`: the small-angle pendulum against generated measurements."""

import argparse

import numpy as np
from scipy.special import ellipk

from simvalid._inputs import as_generator
from simvalid._results import paragraph
from simvalid.cli import _output
from simvalid.discrepancy import fmmt

_LENGTH = 1.0  # m
_GRAVITY = 9.81  # m/s²
_TIMING_ERROR = 0.02  # s
_N_SWINGS = 80


def run(options: argparse.Namespace) -> int:
    rng = as_generator(options.seed)
    degrees = np.linspace(1, 59, _N_SWINGS)
    small_angle_period = 2 * np.pi * np.sqrt(_LENGTH / _GRAVITY)
    true_period = small_angle_period * 2 / np.pi * ellipk(np.sin(np.radians(degrees) / 2) ** 2)
    measured = true_period + rng.normal(0, _TIMING_ERROR, _N_SWINGS)
    result = fmmt(degrees, measured, small_angle_period, domain=(0, 60), subdomains=4, rng=rng)

    introduction = paragraph(
        f"Does the small-angle formula T = 2 pi sqrt(L / g) give the period of a {_LENGTH:g} m",
        "pendulum? The data are GENERATED here, not measured: exact periods at",
        f"{_N_SWINGS} release angles, plus timing noise of {_TIMING_ERROR:g} s.",
        "x is the angle in degrees, and differences are in seconds.",
    )
    print(introduction, result, sep="\n\n")
    names = {"input_names": ["release angle (degrees)"], "output_name": "period (s), generated"}
    _output.save_plot(result, options, **names)
    return 0
