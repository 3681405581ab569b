"""The tables and power curves of Li, Zhang and Tuo: python bench/fmmt_paper.py [N] [FIGURE]."""

import sys
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
from matplotlib import pyplot

import simvalid as sv
from harness import heading
from studies import TAU, bell_shaped, rates_row, rejection_rates, surface

METHODS = ("exact", "asymptotic")
RESAMPLES = 199

MODELS = {"1": np.ones_like, "exp": np.exp, "sin": lambda x: np.sin(TAU * x)}
TERMS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "x": lambda x: x,
    "sin 2πx": lambda x: np.sin(TAU * x),
    "sin 6πx, first third": lambda x: np.sin(3 * TAU * x) * (x < 1 / 3),
    "cos 12πx, first third": lambda x: np.cos(6 * TAU * x) * (x < 1 / 3),
    "sin 6πx, two thirds": lambda x: np.sin(3 * TAU * x) * (x < 2 / 3),
}
PLANE_TERMS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "2-D constant": lambda x: np.ones(len(x)),
    "2-D sine": lambda x: np.sin(TAU * x).prod(axis=1),
    "2-D sine, top right": lambda x: np.sin(TAU * x).prod(axis=1) * (x > 0.5).all(axis=1),
    "2-D sine, top half": lambda x: np.sin(TAU * x).prod(axis=1) * (x[:, 1] > 0.5),
}
SIZES = dict.fromkeys(TERMS, (0.05, 0.1, 0.2, 0.4)) | dict.fromkeys(PLANE_TERMS, (0.1, 0.2))
SIZES |= {"2-D constant": (0.015, 0.03), "2-D sine": (0.05, 0.1)}
SCENARIOS = [(model, term) for term in ("x", "sin 2πx") for model in MODELS]


def all_four(model: str, term: str, n: int, c: float, rng: np.random.Generator) -> list[float]:
    """K1, K2, Eubank-Hart and both FMMTs, in the setting of Table 1, where the model's own
    sample is free of noise.
    """
    x, other = bell_shaped(rng.random((2, n)))
    f = MODELS[model]
    y = f(x) + c * TERMS[term](x) + rng.normal(0, 0.5, n)
    curves = sv.curve_equality_test(other, f(other), x, y, n_resamples=RESAMPLES, rng=rng)
    fmmt = partial(sv.fmmt, x, y, f, domain=(0, 1), n_resamples=RESAMPLES, rng=rng)
    others = [sv.order_selection_test(x, y, f), *(fmmt(method=method) for method in METHODS)]
    return [*curves.pvalues.values(), *(result.pvalue for result in others)]


def by_subdomain(
    model: str, term: str, c: float, method: str, rng: np.random.Generator
) -> list[float]:
    """Each subdomain, the whole domain, and any subdomain after Bonferroni's correction."""
    plane = term in PLANE_TERMS
    x, f = (rng.random((200, 2)), surface) if plane else (rng.random(50), MODELS[model])
    y = f(x) + c * (PLANE_TERMS | TERMS)[term](x) + rng.normal(0, 0.1, len(x))
    # 240 flips make the corrected levels 0.05 / 3 and 0.05 / 4 attainable.
    result = sv.fmmt(
        x,
        y,
        f,
        domain=(0, 1),
        subdomains=2 if plane else 3,
        method=method,
        correction="bonferroni",
        n_resamples=239,
        rng=rng,
    )
    corrected = np.nanmin([part.adjusted_pvalue for part in result.subdomains])
    return [*(part.pvalue for part in result.subdomains), result.pvalue, corrected]


def table_1(count: int) -> None:
    columns = ["Model + term, n", "K1", "K2", "Eubank–Hart", "Exact", "Asymptotic"]
    for title, c in ("false alarms", 0), ("power", 1):
        heading(f"Table 1, {title}", columns)
        for (model, term), n in product(SCENARIOS, (25, 50)):
            name, trial = f"{model} + {term}, {n}", partial(all_four, model, term, n, c)
            rates_row(name, rejection_rates(f"{name} {c}", trial, count))


def subdomain_table(title: str, n_parts: int, models: list[str], term: str, count: int) -> None:
    parts = [f"Part {k + 1}" for k in range(n_parts)]
    heading(f"{title}, false alarms", ["Model, method", *parts, "Global", "Bonferroni"])
    for model, method in product(models, METHODS):
        name, trial = f"{model}, {method}", partial(by_subdomain, model, term, 0, method)
        rates_row(name, rejection_rates(name, trial, count))


def curves(count: int, path: str | None) -> None:
    """The tests see residuals alone, and either sign of c alike, so a term needs one curve."""
    figure, panels = pyplot.subplots(3, 3, figsize=(10, 7.5), sharey=True, layout="constrained")
    columns = [f"{method}, {kind}" for method in METHODS for kind in ("global", "Bonferroni")]
    heading("Power curves", ["Term, c", *columns])
    for panel, (term, sizes) in zip(panels.flat, SIZES.items(), strict=True):
        rates = np.empty((len(sizes), 4))
        for k, c in enumerate(sizes):
            trials = (partial(by_subdomain, "exp", term, c, method) for method in METHODS)
            rates[k] = np.ravel([rejection_rates(f"{term} {c}", t, count)[-2:] for t in trials])
            rates_row(f"{term}, {c:g}", rates[k])
        for line, style in zip(rates.T, ("C0o-", "C0s--", "C1o-", "C1s--"), strict=True):
            panel.plot(sizes, line, style, markersize=4)
        panel.set(title=term, xlabel="c", xlim=(0, None), ylim=(0, 1.03))
    labels = [f"{method}, {kind}" for method in METHODS for kind in ("global", "any subdomain")]
    figure.legend(panel.lines, labels, loc="outside lower center", ncols=4, frameon=False)
    figure.supylabel("rejection rate at the 5% level")
    if path is not None:
        figure.savefig(path, dpi=80)


def main(count: str = "1000", figure: str | None = None) -> None:
    table_1(int(count))
    subdomain_table("Table 2", 3, list(MODELS), "x", int(count))
    subdomain_table("Table 3", 4, ["2-D"], "2-D sine", int(count))
    curves(int(count), figure)


if __name__ == "__main__":
    main(*sys.argv[1:])
