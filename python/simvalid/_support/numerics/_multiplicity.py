"""Corrections for several tests at once, and whether a test could have rejected at all."""

import numpy as np

from simvalid._support.inputs import Floats

CORRECTIONS = {
    "holm": "Holm",
    "bonferroni": "Bonferroni",
    "bh": "Benjamini-Hochberg",
    "benjamini-hochberg": "Benjamini-Hochberg",
}


def adjust_pvalues(pvalues: Floats, correction: str) -> Floats:
    """Adjusted p-values. NaN marks a test that was not made, and which does not count."""
    order = np.argsort(pvalues)[: np.count_nonzero(~np.isnan(pvalues))]
    ascending, count = pvalues[order], len(order)
    if correction == "bonferroni":
        raised = ascending * count
    elif correction == "holm":
        raised = np.maximum.accumulate(ascending * np.arange(count, 0, -1))
    else:
        from scipy.stats import false_discovery_control  # Slow to import.

        raised = false_discovery_control(ascending)
    adjusted = np.full(len(pvalues), np.nan)
    adjusted[order] = np.minimum(raised, 1)
    return adjusted


def attainable(pvalues: Floats, smallest: Floats, correction: str, alpha: float) -> np.ndarray:
    """Whether each test would be rejected at its smallest p-value, the others being as they are."""
    tested = np.flatnonzero(~np.isnan(pvalues))
    possible = np.zeros(len(pvalues), bool)
    possible[tested] = smallest[tested] * len(tested) <= alpha
    for index in tested[~possible[tested]]:
        best_case = pvalues.copy()
        best_case[index] = smallest[index]
        possible[index] = adjust_pvalues(best_case, correction)[index] <= alpha
    return possible


def flips_can_reject(n_signs: int, alpha: float) -> bool:
    """The rule for too little data: two-sided flips of n signs cannot give p below 2^(1-n)."""
    return 2.0 ** (1 - n_signs) <= alpha
