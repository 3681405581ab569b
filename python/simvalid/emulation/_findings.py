"""From unexpectedness to words."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from simvalid._support.inputs import Floats
from simvalid._support.numerics import SMALLEST_PVALUE
from simvalid._support.reporting import format_table

FINDING_LEVEL = 0.01  # Several things are checked, so each must be clear before it is mentioned.


def summary(findings: Sequence[str]) -> str:
    return f"Looks wrong: {'; '.join(findings)}." if findings else "Nothing looks wrong."


def exceedance_table(title: str, components: Mapping[str, Floats]) -> str:
    """Counts the values past 0.95 and 0.995 on a scale that is uniform on (-1, 1) by chance."""
    rows = [[title, "n", "Past 0.95 (by chance)", "Past 0.995 (by chance)"]]
    for name, values in components.items():
        sizes = np.abs(values[~np.isnan(values)])
        counts = (
            f"{np.sum(sizes > limit):,} ({len(sizes) * (1 - limit):,.1f})" if len(sizes) else "-"
            for limit in (0.95, 0.995)
        )
        rows.append([name, f"{len(sizes):,}", *counts])
    return format_table(rows, "<>>>")


def uniformity_test(unexpectedness: Floats) -> tuple[float, int]:
    """A p-value for "uniform on (-1, 1), or tamer", and the fault's sign: 0 if it goes both ways.

    It joins a test of the values' mean with Fisher's test of their sizes.
    """
    values = unexpectedness[~np.isnan(unexpectedness)]
    if len(values) == 0:
        return math.nan, 0
    shifted = 2 * special.ndtr(-abs(values.sum()) * math.sqrt(3 / len(values)))
    surprises = -np.log(np.maximum(1 - np.abs(values), 1e-12))
    extreme = special.gammaincc(len(values), surprises.sum())
    balance = np.sum(np.sign(values) * surprises**2) / (np.sum(surprises**2) or 1)
    sign = np.sign(values.sum()) if shifted < extreme else np.sign(balance) * (abs(balance) > 0.7)
    rarer_extremes = min(np.sum(values > 0.95), np.sum(values < -0.95))
    if rarer_extremes > 0 and special.bdtrc(rarer_extremes - 1, len(values), 0.025) < FINDING_LEVEL:
        sign = 0
    return float(np.clip(2 * min(shifted, extreme), SMALLEST_PVALUE, 1)), int(sign)
