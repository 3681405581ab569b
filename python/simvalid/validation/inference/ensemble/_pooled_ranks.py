"""u-pooling, for one record in which each case or day has a prediction of its own.

The normal scores z of the u values are tested for their mean, for their variance, and by
Kolmogorov's distance. Each test counts only as many readings as are independent.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special, stats

from simvalid._support.inputs import Floats, Mask, cells_of
from simvalid._support.numerics import SMALLEST_PVALUE, adjust_pvalues
from simvalid.discrepancy import parts_along_each
from simvalid.distributions import autocorrelation_time, u_among_members
from simvalid.validation.inference._findings import EnsembleFault
from simvalid.validation.inference._sample import in_unit_box
from simvalid.validation.inference.ensemble._deviations import (
    Deviations,
    memory_of,
)
from simvalid.validation.inference.ensemble._outcome import EnsembleOutcome, far_out_pvalue

_SHARES = 0.4, 0.2, 0.2, 0.2  # Of the level: a bias, too narrow, too wide, and any other fault.
_FEWEST_FOR_MEMORY = 32  # Readings. Fewer cannot show a dependence, as elsewhere in a study.
_STRETCHES_PER_FREEDOM = 4  # Of the estimate of a dependence, which runs low in a short record.
_FEWEST_STRETCHES = 8  # Independent ones. A record that depends more could hide any slow fault.
_TAIL = 0.01  # About that of each test, at which Student's t and the normal law are matched.


def pooled_ranks(found: Deviations, alpha: float, rng: np.random.Generator) -> EnsembleOutcome:
    y, n = found.runs[:, 0], len(found.runs)
    jitter = rng.random(n)
    u, bare = (u_among_members(members, y, jitter) for members in (found.dressed, found.members))
    own = autocorrelation_time(u[:, None]) if n >= _FEWEST_FOR_MEMORY else 1.0
    # Reality may be as dependent as a member is. Histories have a test of their own for that.
    theirs = 1.0 if found.are_histories else memory_of(found.dressed)
    memory = max(own, theirs)
    freedom = n / (_STRETCHES_PER_FREEDOM * (own - 1)) if own > 1 else math.inf
    narrowing = float(special.ndtri(_TAIL) / special.stdtrit(max(freedom, 1), _TAIL))
    size, z = max(n / memory * narrowing**2, 1), _scores(u)

    tails = [_bias_tail(z, size), *_spread_tails(z, _scores(bare), size)]
    distance = stats.kstest(u, "uniform", method="asymp").statistic
    # A stated error may be smaller than it was dressed with, which would show as a hump.
    tails.append(
        float(stats.kstwo.sf(distance, int(size))) if found.dressed is found.members else 1.0
    )
    weighted = np.divide(tails, _SHARES)
    pvalue = float(np.clip(min(weighted.min(), far_out_pvalue(found)), SMALLEST_PVALUE, 1))
    faults = tuple(_faults(found, z, jitter, size, alpha)) if pvalue <= alpha else ()
    is_weak = n >= _FEWEST_FOR_MEMORY and n / own < _FEWEST_STRETCHES
    failing = _failing(found, z, size, alpha)
    return EnsembleOutcome(
        pvalue, weighted.argmin() == 2, is_weak, faults, failing, u, max(own / theirs, 1)
    )


def _scores(u: Floats) -> Floats:
    return np.asarray(special.ndtri(np.clip(u, 1e-12, 1 - 1e-12)))


def _bias_tail(z: Floats, size: float) -> float:
    return 2 * float(special.ndtr(-abs(z.mean()) * math.sqrt(size)))


def _spread_tails(dressed: Floats, bare: Floats, size: float) -> tuple[float, float]:
    """That the ensemble is too narrow, and too wide."""
    narrow = special.chdtrc(size, size * np.mean(dressed**2))
    return float(narrow), float(special.chdtr(size, size * np.mean(bare**2)))


def _faults(
    found: Deviations, z: Floats, jitter: Floats, size: float, alpha: float
) -> Iterator[EnsembleFault]:
    """The spread is judged without the bias, which pushes readings out of any ensemble."""
    y = found.runs[:, 0]
    is_biased = _bias_tail(z / max(z.std(), 1), size) <= alpha and z.mean() * y.mean() > 0
    is_biased |= bool(np.all(y * y[0] > 0))
    if is_biased:
        yield EnsembleFault("biased", float(y.mean()) * found.scale)
        y = y - y.mean()
    scores = (_scores(u_among_members(m, y, jitter)) for m in (found.dressed, found.members))
    narrow, wide = _spread_tails(next(scores), next(scores), size)
    sizes = found.spread, math.sqrt(np.mean(y**2))
    if narrow <= alpha and sizes[0] < sizes[1]:
        yield EnsembleFault("narrow", *(found.scale * each for each in sizes))
    elif wide <= alpha and sizes[0] > sizes[1]:
        yield EnsembleFault("wide", *(found.scale * each for each in sizes))
    elif not is_biased:
        yield EnsembleFault(
            "apart" if sizes[1] > sizes[0] else "unlike", *(found.scale * each for each in sizes)
        )


def _failing(found: Deviations, z: Floats, size: float, alpha: float) -> Mask:
    """The parts of the domain that are biased."""
    unit = in_unit_box(found.x)
    parts = np.unique(cells_of(unit, parts_along_each(unit.shape[1])), return_inverse=True)[1]
    each = (z[parts == part] for part in range(parts.max() + 1))
    pvalues = np.array(
        [_bias_tail(own / max(own.std(), 1), size * len(own) / len(z)) for own in each]
    )
    return np.asarray(adjust_pvalues(pvalues, "bh") <= alpha)[parts]
