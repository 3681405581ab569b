"""What other tools lean on: result types, notebooks, scikit-learn, threads and a quick import."""

import ast
import inspect
import pickle
from concurrent.futures import ThreadPoolExecutor
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted

import simvalid as sv
from simvalid._support.runtime import _threads
from support import run_python

HOSTILE = "<script>$x$ & </table>"


def test_neither_the_import_nor_the_help_loads_anything_heavy():
    code = """
import contextlib, sys, simvalid.cli
with contextlib.suppress(SystemExit):
    simvalid.cli.main(["test", "--help"])
print({"numpy", "scipy", "tqdm"} & set(sys.modules))
"""
    assert run_python("-c", code).stdout.endswith("\nset()\n")


def test_type_checkers_see_every_name_where_it_is():
    tree = ast.parse(Path(sv.__file__).read_text("utf-8"))
    (block,) = (node for node in tree.body if isinstance(node, ast.If))
    homes = {alias.name: line.module for line in block.body for alias in line.names}
    assert set(homes) == set(sv.__all__) <= set(dir(sv))
    for name, module in homes.items():
        assert getattr(__import__(module, fromlist=[name]), name) is getattr(sv, name)
    with pytest.raises(AttributeError, match="no attribute 'fmt'"):
        _ = sv.fmt


def test_the_subpackage_does_not_hide_the_function_transport():
    code = "import simvalid.transport._result, simvalid; print(simvalid.transport([[2.0]]).cost)"
    assert run_python("-c", code).stdout == "2.0\n"


def test_every_result_type_is_named():
    def kinds(base):
        return {base}.union(*map(kinds, base.__subclasses__()))

    assert kinds(sv.results.Result) == {getattr(sv.results, name) for name in sv.results.__all__}


class Page(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(result._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def test_a_notebook_shows_users_text_as_text(rng):
    x, y = rng.random((2, 30))
    tested = sv.fmmt(x, y, 0, subdomains={HOSTILE: (0, 1)}, rng=rng)
    chosen = sv.select_simulator(x, y, {HOSTILE: sv.Simulator(lambda x, t: 0.5)})
    for result in tested, tested.subdomains[0], tested.adequacy(1), chosen:
        page = Page(result)
        assert "table" in page.tags
        assert "script" not in page.tags
        assert HOSTILE in page.texts
    assert {"pvalue", "0.001", "rejected"} <= set(Page(tested).texts)


def test_a_notebook_shows_a_large_result_briefly(rng):
    texts = Page(sv.diagnose_emulator(rng.normal(size=5000), 0, 1)).texts
    assert "and 4,976 more" in texts
    assert len(texts) < 200


@pytest.mark.parametrize(
    "estimator",
    [
        sv.KernelRidge(sv.Matern(2.5, 2), 1e-2),
        sv.GaussianProcess(noise=0.01, n_starts=1),
        sv.HeteroscedasticGP(n_starts=1),
        sv.BinaryGP(nu=1.5, n_starts=1),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_scikit_learn_can_clone_pipe_and_score(estimator, rng):
    x = rng.uniform(0, 500, (60, 1))
    y = np.sin(x[:, 0] / 80) + rng.normal(0, 0.1, 60)
    y = (y > 0).astype(int) if is_classifier(estimator) else y
    pipeline = make_pipeline(StandardScaler(), estimator)
    for scoring in None, "roc_auc" if is_classifier(estimator) else "r2":
        assert cross_val_score(pipeline, x, y, cv=3, scoring=scoring).mean() > 0.8
    fitted = clone(pipeline).fit(x, y)
    assert fitted.predict(x).shape == (60,)
    assert clone(fitted[-1]).get_params() == estimator.get_params()
    with pytest.raises(NotFittedError):
        check_is_fitted(clone(fitted[-1]))


def test_parameters_can_be_searched_and_are_checked(rng):
    x = rng.random((80, 1))
    y = np.sin(30 * x[:, 0])
    grid = {"kernel__length_scale": [10, 0.1]}
    best = GridSearchCV(sv.KernelRidge(sv.Matern(), 1e-3), grid, cv=3).fit(x, y).best_estimator_
    assert best.kernel == sv.Matern(2.5, 0.1)
    weights, before = rng.random(80), best.predict(x)
    expected = r2_score(y + x[:, 0], before, sample_weight=weights)
    assert best.score(x, y + x[:, 0], weights) == pytest.approx(expected)
    assert_allclose(best.set_params(kernel=sv.Gaussian()).predict(x), before)
    assert not sv.HeteroscedasticGP().set_params(nu=2).separable
    with pytest.raises(ValueError, match="ridge must be at least 0"):
        best.set_params(ridge=-1)
    with pytest.raises(ValueError, match="no parameter 'alpha', only kernel, ridge"):
        best.set_params(alpha=1)


X = np.random.default_rng(0).random((250, 2))
Y, STILL = np.sin(X[:20, 0]) + X[:20, 1], sv.Map(lambda x: x)
LINE = sv.Simulator(lambda x, t: t[0] * x, (0, 9))
THREADED = {
    "Matern": lambda **w: sv.Matern()(X, **w),
    "KernelRidge": lambda **w: sv.KernelRidge(sv.Matern(), **w).fit(X[:20], Y).predict(X),
    "GaussianProcess": lambda **w: sv.GaussianProcess(**w).fit(X[:20], Y).diagnose(X[20:40], Y),
    "HeteroscedasticGP": lambda **w: (
        sv.HeteroscedasticGP(**w).fit(X[:20], X[:60, 0].reshape(20, 3)).noise_variance(X)
    ),
    "BinaryGP": lambda **w: sv.BinaryGP(**w).fit(X[:20], Y > 1).covariance(X),
    "Simulator": lambda **w: sv.Simulator.from_runs(*X[:20].T, Y, **w),
    "fmmt": lambda **w: pickle.loads(pickle.dumps(sv.fmmt(X[:20, 0], Y, 0, **w))).plot(tolerance=1),
    "fmmt_batch": lambda **w: sv.fmmt_batch(Y, X[:20], 0, **w)[1].band(Y),
    "hellinger": lambda **w: sv.hellinger(*X.T, **w),
    "jensen_shannon": lambda **w: sv.jensen_shannon(*X.T, **w),
    "total_variation": lambda **w: sv.total_variation(*X.T, **w),
    "mmd_squared": lambda **w: sv.mmd_squared(*X.T, **w),
    "mmd_test": lambda **w: sv.mmd_test(*X.T, **w).witness(Y),
    "compare_distributions": lambda **w: str(sv.compare_distributions(*X.T, **w)),
    "wasserstein": lambda **w: sv.wasserstein(X, X**2, **w),
    "transport": lambda **w: sv.transport(X, **w),
    "wasserstein_trajectory": lambda **w: sv.wasserstein_trajectory([X], [X**2], **w),
    "certify": lambda **w: sv.certify(STILL, STILL, [1], lambda rng: X, 1, n_densities=1, **w),
    "calibrate": lambda **w: sv.calibrate(X[:20, 0], Y, LINE, **w),
    "select_simulator": lambda **w: sv.select_simulator(X[:20, 0], Y, {"line": LINE}, **w),
}


@pytest.fixture
def thread_counts(monkeypatch):
    """What each call to the core finds."""
    counts, setting = [], _threads._chosen

    class Spy:
        set, reset = setting.set, setting.reset

        def get(self):
            if inspect.currentframe().f_back.f_code.co_name == "threads":
                counts.append(setting.get())
            return setting.get()

    monkeypatch.setattr(_threads, "_chosen", Spy())
    return counts


@pytest.mark.parametrize("name", THREADED)
def test_workers_reaches_every_call_to_the_core(name, thread_counts):
    THREADED[name](workers=7)
    assert set(thread_counts) == {7}
    with pytest.raises(ValueError, match="workers must be at least 1"):
        THREADED[name](workers=0)
    assert _threads.chosen_workers() is None


def test_tasks_get_one_thread_unless_told(thread_counts):
    with ThreadPoolExecutor(2) as pool:
        THREADED["certify"](executor=pool)
        assert set(thread_counts) == {1}
        thread_counts.clear()
        THREADED["certify"](executor=pool, workers=3)
        assert set(thread_counts) == {3}
