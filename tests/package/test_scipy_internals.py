"""Each private or undocumented name of SciPy's that is used, against its public equivalent."""

import gc
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import simvalid as sv
from simvalid.distributions import Distribution
from simvalid.dynamics import _stepper
from simvalid.dynamics._dormand_prince import DormandPrince
from simvalid.dynamics._flat_ensemble import FlatEnsemble

STATES = 20_000  # LSODA's work arrays then take over 2 MB.


def bytes_kept_by(solve):
    solve()  # The first call loads modules.
    tracemalloc.start()
    try:
        solve()
        gc.collect()
        return tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()


def stiff_states():
    return sv.propagate(sv.ODE(lambda t, x: -x, stiff=True), np.ones(STATES), [0.1]).states


def test_lsodas_work_arrays_are_emptied_in_the_versions_that_leak():
    def solve():
        integrate.solve_ivp(lambda t, x: -x, (0, 0.1), np.ones(STATES), "LSODA", lband=0, uband=0)

    assert (bytes_kept_by(solve) > 8 * STATES) == _stepper._LSODA_LEAKS
    assert bytes_kept_by(stiff_states) < 8 * STATES


def test_other_versions_are_left_alone_and_give_the_same(monkeypatch):
    expected = stiff_states()
    monkeypatch.setattr(_stepper, "_LSODA_LEAKS", False)
    monkeypatch.setattr(_stepper, "_free_workspace", lambda _: pytest.fail("it was resized"))
    assert np.array_equal(stiff_states(), expected)


def test_the_tableau_steps_and_interpolates_as_dop853_does():
    def f(t, x):
        return np.cos(3 * t) - x**2

    options = {"rtol": 1e-9, "atol": np.array([1e-12]), "max_step": np.inf, "first_step": 0.05}
    start = np.array([0.7])
    system = FlatEnsemble(f, None, start[:, None], 5.0, False, 1e-12)
    ours = DormandPrince(system, 0.0, start, 5.0, **options)
    theirs = integrate.DOP853(f, 0.0, start, 5.0, **options)
    for _ in range(5):  # The later steps' lengths come from the estimates of the error.
        ours.step(), theirs.step()
        assert ours.t == pytest.approx(theirs.t, rel=1e-3)
        time = 0.3 * theirs.t_old + 0.7 * theirs.t
        assert_allclose(ours.dense_output()(time), theirs.dense_output()(time), rtol=1e-10)


def test_a_histograms_edges_are_where_its_density_jumps():
    edges, counts = np.array([0, 1, 1.5, 4, 7]), np.array([1, 5, 2, 3])
    frozen = stats.rv_histogram((counts, edges), density=False)(loc=3, scale=2)
    expected = frozen.ppf(np.cumsum(counts)[:-1] / counts.sum())
    assert_allclose(Distribution(frozen, "p").breaks[-4:-1], expected)


def test_listed_atoms_are_those_of_the_mass_function():
    frozen = stats.rv_discrete(values=([0.5, 2, 700], [0.2, 0.3, 0.5]))(loc=1)
    atoms = Distribution(frozen, "p").atoms()
    assert_allclose(atoms.values, frozen.ppf([0.1, 0.4, 0.9]))
    assert_allclose(atoms.masses, frozen.pmf(atoms.values))


def test_a_distribution_function_is_a_sum_unless_the_family_has_its_own():
    evaluated = []

    class Summed(stats.rv_discrete):
        def _pmf(self, k):
            evaluated.extend(np.ravel(k))
            return 0.5 ** (k + 1)

    class Closed(Summed):
        def _cdf(self, k):
            return 1 - 0.5 ** (k + 1)

    for family in Summed(), Closed():
        evaluated.clear()
        family.cdf(40)
        assert Distribution(family(), "p")._sums_its_cdf == (len(evaluated) > 40)


def test_a_distribution_is_discrete_if_its_draws_repeat(rng):
    newer = [stats.Binomial(n=9, p=0.3)] if hasattr(stats, "Binomial") else []
    for law in stats.poisson(3), stats.norm(), stats.Normal(), *newer:
        adapted = Distribution(law, "p")
        assert adapted.discrete == (len(np.unique(adapted.draw(50, rng))) < 50)
