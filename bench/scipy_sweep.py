"""Every distribution that SciPy offers, through the distances and the tests.

Each must be 0 from a copy of itself and not be rejected against its own draws, or be refused with a
ValueError or a TypeError of simvalid's own. Each runs in a forked process, under caps.
"""

import multiprocessing
import resource
import signal
import sys
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats._distr_params import distcont, distdiscrete  # Parameters from SciPy's own tests.

import simvalid as sv
from harness import check, heading, row

SECONDS, BYTES, DRAWS = 90, 3 << 30, 40  # For each call.
DISTANCES = sv.kolmogorov, sv.area_metric, sv.total_variation, sv.kl_divergence
LEVEL = 0.05


def modern(name: str, parameters: tuple) -> Any:
    family = getattr(stats, name)
    names = family.shapes.replace(",", " ").split() if family.shapes else []
    return stats.make_distribution(family)(**dict(zip(names, parameters, strict=True)))


def histogram(seed: int) -> Any:
    return stats.rv_histogram(np.histogram(np.random.default_rng(seed).normal(size=200), 30))


def catalogue() -> Iterator[tuple[str, Callable[[], Any]]]:
    for name, parameters in dict(
        p for p in distcont + distdiscrete if isinstance(p[0], str)
    ).items():
        yield name, partial(getattr(stats, name), *parameters)
        with suppress(NotImplementedError, ValueError):  # SciPy has no newer form of these.
            modern(name, parameters)
            yield f"make_distribution({name})", partial(modern, name, parameters)
    normal, plane = stats.Normal, np.array([[2, 0.5], [0.5, 1]])
    yield from {
        "Normal": normal,
        "Uniform": lambda: stats.Uniform(a=0, b=2),
        "Binomial": lambda: stats.Binomial(n=9, p=0.3),
        "Logistic": lambda: stats.Logistic(),
        "exp(Normal)": lambda: stats.exp(normal()),
        "log(Uniform)": lambda: stats.log(stats.Uniform(a=1, b=2)),
        "abs(Normal)": lambda: stats.abs(normal(mu=1)),
        "Normal ** 2": lambda: normal() ** 2,
        "3 - 2 Normal": lambda: 3 - 2 * normal(),
        "1 / Uniform": lambda: 1 / stats.Uniform(a=1, b=2),
        "truncate(Normal)": lambda: stats.truncate(normal(), 0, 2),
        "order_statistic": lambda: stats.order_statistic(normal(), r=2, n=5),
        "Mixture": lambda: stats.Mixture([normal(), normal(mu=5)], weights=[0.3, 0.7]),
        **{f"rv_histogram {seed}": partial(histogram, seed) for seed in range(4)},
        "rv_discrete": lambda: stats.rv_discrete(values=([0, 1.5, 7], [0.2, 0.5, 0.3])),
        "zipf(2)": lambda: stats.zipf(2),
        "gaussian_kde": lambda: stats.gaussian_kde([0, 1, 3.0]),
        "multivariate_normal": lambda: stats.multivariate_normal([0, 1], plane),
        "multivariate_normal, on a line": lambda: stats.multivariate_normal(0, 1),
        "multivariate_t": lambda: stats.multivariate_t([0, 1], plane, 4),
        "dirichlet": lambda: stats.dirichlet([1, 2, 3]),
        "multinomial": lambda: stats.multinomial(9, [0.2, 0.3, 0.5]),
        "multivariate_hypergeom": lambda: stats.multivariate_hypergeom([5, 6, 7], 4),
        "dirichlet_multinomial": lambda: stats.dirichlet_multinomial([1, 2, 3], 4),
        "vonmises_fisher": lambda: stats.vonmises_fisher([0, 0, 1], 3),
        "uniform_direction": lambda: stats.uniform_direction(3),
        "normal_inverse_gamma": lambda: stats.normal_inverse_gamma(0, 1, 3, 1),
        "matrix_normal": lambda: stats.matrix_normal(plane),
        "matrix_t": lambda: stats.matrix_t(plane, df=4),
        "wishart": lambda: stats.wishart(4, plane),
        "invwishart": lambda: stats.invwishart(4, plane),
        "ortho_group": lambda: stats.ortho_group(2),
        "special_ortho_group": lambda: stats.special_ortho_group(2),
        "unitary_group": lambda: stats.unitary_group(2),
        "random_correlation": lambda: stats.random_correlation([0.5, 1.5]),
        "random_table": lambda: stats.random_table([2, 3], [4, 1]),
    }.items()


def own_draws(law: Any, rng: np.random.Generator) -> Any:
    with warnings.catch_warnings(action="ignore"), suppress(Exception):
        if hasattr(law, "sample"):
            return law.sample(DRAWS, rng=rng)
        draws = law.rvs(size=DRAWS, random_state=rng)
        return np.column_stack(draws) if isinstance(draws, tuple) else draws
    return rng.normal(size=DRAWS)  # It cannot draw, so it must be refused.


def attempt(call: Callable[[], Any]) -> Any:
    """The value, "refused", or what went wrong."""
    signal.alarm(SECONDS)
    try:
        return call()
    except BaseException as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        ours = "/simvalid/" in last.filename and last.line.startswith("raise")
        if ours and isinstance(error, ValueError | TypeError):
            return "refused"
        return f"{error!r:.90} in {last.filename.split('/')[-1]}"
    finally:
        signal.alarm(0)


def sweep(name: str) -> tuple[str, dict[str, Any], float]:
    resource.setrlimit(resource.RLIMIT_AS, (BYTES, BYTES))
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    warnings.filterwarnings("ignore", category=UserWarning)
    make, rng, start = CATALOGUE[name], np.random.default_rng(list(name.encode())), time.time()
    law, copy = make(), make()
    draws = own_draws(law, rng)
    found = {d.__name__: attempt(partial(d, law, copy)) for d in DISTANCES}
    found["ks_test"] = attempt(lambda: sv.ks_test(law, draws).pvalue)
    found["mmd_test"] = attempt(lambda: sv.mmd_test(law, draws, n_resamples=99, rng=rng).pvalue)
    found["u_pooling"] = attempt(lambda: sv.u_pooling(law, draws, rng=rng).pvalue)
    found["area to draws"] = attempt(lambda: sv.area_metric(law, draws))
    return name, found, time.time() - start


CATALOGUE = dict(catalogue())


def main() -> None:
    names = sys.argv[1:] or list(CATALOGUE)
    faults, pvalues, refused, slowest = [], [], Counter(), (0.0, "")
    with multiprocessing.get_context("fork").Pool(maxtasksperchild=1) as pool:
        for name, found, seconds in pool.imap_unordered(sweep, names):
            slowest, before = max(slowest, (seconds, name)), len(faults)
            for call, value in found.items():
                is_test = call.endswith(("_test", "pooling"))
                if value == "refused":
                    refused[name] += 1
                elif isinstance(value, str) or np.isnan(value):
                    faults.append(f"{name}, {call}: {value}")
                elif (is_test and value < 1e-5) or (
                    not is_test and " " not in call and value > 1e-9
                ):
                    faults.append(f"{name}, {call}: {value:.3g}")
                elif is_test:
                    pvalues.append(value)
            print(f"{name} {seconds:.0f} s", *faults[before:], sep="\n  ", file=sys.stderr)
    rate = float(np.mean(np.array(pvalues) <= LEVEL))
    heading(
        "SciPy's distributions",
        ["Tried", "Refused by some call", "Faults", "False alarms", "Slowest"],
    )
    row(
        str(len(names)),
        str(len(refused)),
        str(len(faults)),
        f"{rate:.3f}",
        f"{slowest[1]}, {slowest[0]:.0f} s",
    )
    print("\nRefused:", ", ".join(f"{name} ({count})" for name, count in sorted(refused.items())))
    check(not faults, f"none of these happens: {faults}")
    # The tests of one distribution share their draws, so only the distributions are independent.
    check(rate <= LEVEL + 3 * (LEVEL / len(names)) ** 0.5, "false alarms are no more than chance")


if __name__ == "__main__":
    main()
