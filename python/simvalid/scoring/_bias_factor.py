"""A model's bias and scatter over many tests, apart from the experiments' own scatter."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from simvalid._support.inputs import Floats, as_finite, as_number, comparing
from simvalid._support.reporting import NoteKind, Result, counted, format_number, note_lines, warned
from simvalid.scoring._inputs import complete_pairs


@NoteKind
def sd_capped(stated: float, used: float) -> str:
    return (
        f"the pairs scatter too little for an experimental sd of {format_number(stated)}, so "
        f"{format_number(used)} is used, which is also the model's scatter"
    )


@dataclass(frozen=True, eq=False, repr=False)
class BiasFactor(Result):
    """How a model's predictions stand to the true values.

    Attributes
    ----------
    bias : float
        δ, the mean of predicted over true. It is above 1 if the model is high.
    scatter : float
        σ_M, the model's own relative standard deviation.
    experimental_sd : float
        σ_E, as it was used.
    n : int
        The pairs that were used.
    notes : tuple of str
        What was warned of.
    """

    bias: float
    scatter: float
    experimental_sd: float = 0.0
    n: int = 0
    notes: tuple[str, ...] = ()

    def probability_above(
        self, limit: ArrayLike, prediction: ArrayLike, ambient: ArrayLike = 0
    ) -> float | Floats:
        """Give the chance that the true value exceeds a limit, from a new prediction.

        For a predicted rise M, the true one is normal with mean M / δ and sd σ_M M / δ.

        Parameters
        ----------
        limit, prediction : float or array_like
            Both include the ambient value.
        ambient : float or array_like, default 0
            That from which rises are counted.

        Returns
        -------
        float or ndarray
            The probability.
        """
        base = as_finite(ambient, "ambient")
        rise = (as_finite(prediction, "prediction") - base) / self.bias
        if (rise <= 0).any():
            raise ValueError("the prediction must be above the ambient value")
        margin = 1 - (as_finite(limit, "limit") - base) / rise
        chance = special.ndtr(margin / self.scatter) if self.scatter else 1.0 * (margin > 0)
        return chance if np.ndim(chance) else float(chance)

    def __str__(self) -> str:
        sizes = map(format_number, (self.bias, self.scatter, self.experimental_sd))
        text = "Bias factor {} and model scatter {}, for an experimental sd of {}".format(*sizes)
        return "\n\n".join([f"{text}, from {counted(self.n, 'pair')}", *note_lines(self.notes)])


@comparing("measured predicted", rows="measured predicted")
def bias_factor(measured: ArrayLike, predicted: ArrayLike, experimental_sd: float) -> BiasFactor:
    """Compute a model's bias factor and scatter, as fire models are judged.

    Let u be the sd of ln(P / O), and σ_E the experimental sd, but at most u / √2. The scatter is
    σ_M = √(u² - σ_E²), and the bias is δ = exp(mean ln(P / O) + σ_M² / 2 - σ_E² / 2). It is above 1
    if the model is high. Neither has a customary limit: they are used to correct a prediction.

    Parameters
    ----------
    measured, predicted : array_like, shape (n,)
        O and P, which must be positive. They are usually the peak rises above ambient in many
        tests. Pairs with a missing value are left out, with a warning that counts them.
    experimental_sd : float
        The experiments' relative standard deviation, such as 0.07.

    Returns
    -------
    BiasFactor
        It has ``bias``, ``scatter`` and ``probability_above``.

    References
    ----------
    NUREG-1824, "Verification and Validation of Selected Fire Models for Nuclear Power Plant
    Applications", as implemented for FDS, but with the cap on σ_E and without weights.

    Examples
    --------
    >>> import simvalid as sv
    >>> found = sv.scores.bias_factor([50, 80, 120, 200], [60, 75, 160, 210], 0.07)
    >>> round(found.bias, 2), round(found.probability_above(200, 175, ambient=20), 3)
    (1.13, 0.012)
    """
    stated = as_number(experimental_sd, "experimental_sd", at_least=0)
    if stated >= 1:
        raise ValueError(f"experimental_sd is a share, such as 0.07 for 7%; got {stated:g}")
    o, p, *_ = complete_pairs(measured, predicted, 2)
    if count := int(np.sum((o <= 0) | (p <= 0))):
        raise ValueError(
            f"the bias factor takes ratios, so it needs positive values, such as rises above "
            f"ambient; {counted(count, 'pair')} of the {len(o):,} had one that is not"
        )
    logs = np.log(p) - np.log(o)
    total = float(logs.std(ddof=1))
    used = min(stated, total / math.sqrt(2))
    scatter = math.sqrt(total**2 - used**2)
    bias = math.exp(logs.mean() + scatter**2 / 2 - used**2 / 2)
    notes = warned([sd_capped(stated, used) if used < stated else None])
    return BiasFactor(bias, scatter, used, len(o), notes)
