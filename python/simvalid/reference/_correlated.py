"""A score of the test under correlated noise, from each law's whole covariance matrix."""

import numpy as np
from scipy import special, stats

from simvalid._support.inputs import Floats


def predictive_score(
    coefficients: Floats,
    covariances: Floats,
    log_prior: Floats,
    stated: Floats,
    n_judged: int,
    shape: Floats,
    first: int,
) -> float:
    """The normal score of the part along `shape`, given the rest of the modes from `first` on.

    Under each law the modes have the covariance s² C + L Lᵀ, with L the stated sources. Their ratio
    comes from the modes that are not judged, and one common scale is then integrated out.
    """
    c, f, freedom = coefficients[first:], shape[first:], len(coefficients) - first - 1
    logs, tails = [], []
    for law, prior in zip(covariances, log_prior, strict=True):
        white = np.linalg.inv(np.linalg.cholesky(law[n_judged:, n_judged:]))
        rough, loadings = white @ coefficients[n_judged:], white @ stated[n_judged:]
        rest = rough - loadings @ np.linalg.lstsq(loadings, rough)[0]
        variance = rest @ rest / (len(rest) - stated.shape[1])
        covariance = (law + stated @ stated.T / variance)[first:, first:]
        precision = np.linalg.inv(covariance)
        strength = f @ precision @ f
        along = f @ precision @ c / np.sqrt(strength)
        squares = c @ precision @ c - along**2
        volume = np.linalg.slogdet(covariance)[1] + np.log(strength)
        logs.append(prior - volume / 2 - freedom / 2 * np.log(squares))
        tails.append(special.stdtr(freedom, along / np.sqrt(squares / freedom)))
    return float(stats.norm.ppf(special.softmax(logs) @ tails))
