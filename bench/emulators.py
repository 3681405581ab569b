"""Gaussian processes against scikit-learn and hetGPy, and the growth of the diagnostics."""

import contextlib
import io
from functools import partial

import numpy as np
from hetgpy import hetGP
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import simvalid as sv
from harness import DATA, check, duration, heading, race_heading, race_row, row, timed


def against_scikit_learn() -> None:
    rng = np.random.default_rng(0)
    x = rng.random((1000, 5))
    a, b, c, d, e = x.T
    y = np.sin(np.pi * a * b) + 2 * (c - 0.5) ** 2 + d + e / 2 + rng.normal(0, 0.1, 1000)
    signal = kernels.ConstantKernel() * kernels.Matern(np.ones(5), nu=2.5)
    kernel = signal + kernels.WhiteKernel(0.03)
    theirs, peer = timed(partial(GaussianProcessRegressor(kernel, normalize_y=True).fit, x, y), 0)
    ours, gp = timed(partial(sv.GaussianProcess(noise=True).fit, x, y), 1)
    expected = peer.log_marginal_likelihood_value_ - len(y) * np.log(y.std())
    check(gp.log_likelihood_ > expected - 0.01, "the likelihood is as good")
    quality = f"log likelihood {expected:.2f}; ours {gp.log_likelihood_:.2f}"
    race_row(f"1,000 points, 5 inputs; scikit-learn ({quality})", theirs, ours)


def against_hetgpy() -> None:
    table = np.loadtxt(DATA / "ato" / "ato_2000x10.csv", delimiter=",", skiprows=1)
    x, y, train = (table[:, :8] - 1) / 19, table[:, 8:18], table[:, 18] == 1
    y = (y - y[train].mean()) / y[train].std()
    peer, runs = hetGP(), (np.repeat(x[train], 10, axis=0), y[train].ravel())
    with contextlib.redirect_stdout(io.StringIO()):
        theirs, _ = timed(partial(peer.mleHetGP, *runs, covtype="Matern5_2"), 0)
    ours, gp = timed(partial(sv.HeteroscedasticGP().fit, x[train], y[train]), 0)

    def log_scores(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return stats.norm.logpdf(y[~train].T, mean, np.sqrt(variance)).mean(axis=0)

    new, predicted = x[~train], peer.predict(x[~train])
    peer_scores = log_scores(predicted["mean"], predicted["sd2"] + predicted["nugs"])
    scores = log_scores(gp.predict(new), gp.variance(new) + gp.noise_variance(new))
    expected, error = peer_scores.mean(), stats.sem(peer_scores)
    check(scores.mean() > expected - error, "the log score is as good")
    quality = f"log score {expected:.3f} ± {error:.3f}; ours {scores.mean():.3f}"
    race_row(f"ATO, 1,000 × 10 runs; hetGPy ({quality})", theirs, ours)
    print("\n```", gp.diagnose(new, y[~train], rng=0), "```", sep="\n")


def diagnostics() -> None:
    heading("Stochastic diagnostics, 10 replicates", ["Locations", "Time"])
    for n in (10_000, 100_000):
        runs = np.random.default_rng(n).normal(size=(n, 10))
        seconds, result = timed(partial(sv.diagnose_stochastic_emulator, runs, 0, 0, 1, rng=0), 1)
        check(0.04 < np.mean(np.abs(result.mean) > 0.95) < 0.06, "5% of the means are unexpected")
        row(f"{n:,}", duration(seconds))


def main() -> None:
    diagnostics()
    race_heading("Fitting an emulator", "Peer")
    against_scikit_learn()
    if DATA.is_dir():
        against_hetgpy()
    else:
        print(f"\nThe ATO data are not in {DATA}; set SIMVALID_DATA.")


if __name__ == "__main__":
    main()
