"""`simvalid demo`: the small-angle pendulum against generated measurements."""

import argparse

import numpy as np
from scipy.special import ellipk

from simvalid._support.inputs import Floats, as_generator
from simvalid._support.reporting import paragraph
from simvalid.cli import _output
from simvalid.discrepancy import fmmt
from simvalid.validation import Validation, validate, with_title

_LENGTH = 1.0  # m
_GRAVITY = 9.81  # m/s²
_TIMING_ERROR = 0.02  # s
_N_SWINGS = 80
_N_RUNS = 4  # For the report.
_RUN_ERROR = 0.005  # In s, and in m/s.
_SMALL_ANGLE_PERIOD = 2 * np.pi * np.sqrt(_LENGTH / _GRAVITY)


def run(options: argparse.Namespace) -> int:
    rng = as_generator(options.seed)
    degrees = np.linspace(1, 59, _N_SWINGS)
    measured = _period(degrees) + rng.normal(0, _TIMING_ERROR, _N_SWINGS)
    result = fmmt(degrees, measured, _SMALL_ANGLE_PERIOD, domain=(0, 60), subdomains=4, rng=rng)

    introduction = paragraph(
        f"Does the small-angle formula T = 2 pi sqrt(L / g) give the period of a {_LENGTH:g} m",
        "pendulum? The data are GENERATED here, not measured: exact periods at",
        f"{_N_SWINGS} release angles, plus timing noise of {_TIMING_ERROR:g} s.",
        "x is the angle in degrees, and differences are in seconds.",
    )
    print(introduction, result, sep="\n\n")
    names = {"input_names": ["release angle (degrees)"], "output_name": "period (s), generated"}
    _output.save_plot(result, options, **names)
    if options.report is not None:
        _study(options.seed).to_html(options.report)
        print(f"\nThe report on three formulas, against generated runs, is in {options.report}.")
    return 0


def _study(seed: int) -> Validation:
    """The period and the speed at the lowest point. Each run has a bias of its own."""
    rng, degrees = as_generator(seed), np.linspace(2, 90, 45)
    angle, speed = np.radians(degrees), np.sqrt(_GRAVITY * _LENGTH)
    exact = _period(degrees), 2 * speed * np.sin(angle / 2)

    def table(period: Floats, top_speed: Floats) -> dict[str, Floats]:
        return {
            "Release angle (degrees)": degrees,
            "Period (s)": period,
            "Top speed (m/s)": top_speed,
        }

    def error() -> Floats:
        return rng.normal(0, _RUN_ERROR / 2) + rng.normal(0, _RUN_ERROR, len(degrees))

    runs = [table(*(values + error() for values in exact)) for _ in range(_N_RUNS)]
    formulas = {
        "Small angle": table(np.full(len(angle), _SMALL_ANGLE_PERIOD), speed * angle),
        "Two terms": table(
            _SMALL_ANGLE_PERIOD * (1 + angle**2 / 16), speed * (angle - angle**3 / 24)
        ),
        "Elliptic integral": table(*exact),
    }
    result = validate(runs, formulas, "Release angle (degrees)", tolerance=0.05, rng=seed)
    return with_title(result, "Three pendulum formulas against generated data")


def _period(degrees: Floats) -> Floats:
    return _SMALL_ANGLE_PERIOD * 2 / np.pi * ellipk(np.sin(np.radians(degrees) / 2) ** 2)
