"""Awkward arrays, through every array argument of every entry point."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_equal

import simvalid as sv

# Small whole numbers, which every dtype holds exactly.
_rng = np.random.default_rng(0)
POINTS, OTHERS = _rng.integers(99, size=(2, 12, 2)).astype(float)
VALUES, MASSES = _rng.integers(1, 9, size=(2, 12)).astype(float)
LINE, COSTS = POINTS[:, 0], _rng.integers(99, size=(12, 12)).astype(float)
SIZES = np.array([1.0, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 20])
DATA, SAMPLES = {"x": POINTS, "y": VALUES}, {"p": LINE, "q": VALUES}
CONSTANT, HALVING = sv.Simulator(lambda x, t: t[0], (0, 9)), sv.Map(lambda x: x / 2)


def certify(**arrays):
    return sv.certify(HALVING, HALVING, initial=lambda rng: OTHERS, n_densities=1, rng=0, **arrays)


def from_runs(x, theta, y):
    return sv.Simulator.from_runs(x, theta, y).function(POINTS, np.ones(1))


def predictions_of(emulator):
    return lambda x, y: emulator.fit(x, y).predict(OTHERS)


# Each call, and sound arrays for it by name.
ENTRY_POINTS = {
    "kernel": (sv.Matern(2.5, 30), {"x": POINTS, "y": OTHERS}),
    "KernelRidge": (predictions_of(sv.KernelRidge(sv.Matern(2.5, 30), 0.1)), DATA),
    "fmmt": (lambda **arrays: sv.fmmt(**arrays, n_resamples=9, rng=0), DATA | {"model": MASSES}),
    "fmmt_batch": (
        lambda **arrays: sv.fmmt_batch(**arrays, n_resamples=9, rng=0),
        {"x": LINE, "y": POINTS, "model": OTHERS},
    ),
    "order_selection_test": (sv.order_selection_test, {"x": LINE, "y": VALUES, "model": MASSES}),
    "curve_equality_test": (
        lambda **arrays: sv.curve_equality_test(**arrays, n_resamples=9, rng=0),
        {"x1": LINE, "y1": VALUES, "x2": OTHERS[:, 0], "y2": MASSES},
    ),
    "grid_convergence": (
        sv.grid_convergence,
        {"h": SIZES, "values": np.c_[SIZES, 3 * SIZES]},
    ),
    "kl_divergence": (sv.kl_divergence, SAMPLES),
    "jensen_shannon": (sv.jensen_shannon, SAMPLES),
    "hellinger": (sv.hellinger, SAMPLES),
    "total_variation": (sv.total_variation, SAMPLES),
    "kolmogorov": (sv.kolmogorov, SAMPLES),
    "area_metric": (sv.area_metric, SAMPLES),
    "ks_test": (sv.ks_test, SAMPLES),
    "mmd_squared": (sv.mmd_squared, SAMPLES),
    "mmd_test": (lambda p, q: sv.mmd_test(p, q, rng=0), {"p": POINTS, "q": OTHERS}),
    "compare_distributions": (
        lambda **arrays: sv.compare_distributions(**arrays, n_resamples=9, rng=0),
        {"predicted": LINE, "observed": VALUES},
    ),
    "u_pooling": (
        lambda **arrays: sv.u_pooling(**arrays, rng=0),
        {"predicted": COSTS, "observed": LINE},
    ),
    "wasserstein": (
        sv.wasserstein,
        {"x": POINTS, "y": OTHERS, "x_weights": VALUES, "y_weights": MASSES},
    ),
    "transport": (sv.transport, {"cost": COSTS, "a": MASSES, "b": MASSES[::-1]}),
    "propagate": (
        lambda **arrays: sv.propagate(HALVING, **arrays),
        {"samples": POINTS, "times": np.arange(12.0), "log_density": VALUES},
    ),
    "wasserstein_trajectory": (
        sv.wasserstein_trajectory,
        {"predicted": COSTS[:, :5], "measured": OTHERS, "times": VALUES},
    ),
    "certify": (certify, {"times": np.arange(12.0), "tolerance": VALUES}),
    "GaussianProcess": (predictions_of(sv.GaussianProcess(noise=True, n_starts=1)), DATA),
    "HeteroscedasticGP": (
        predictions_of(sv.HeteroscedasticGP(n_starts=1)),
        {"x": POINTS, "y": COSTS},
    ),
    "BinaryGP": (predictions_of(sv.BinaryGP(n_starts=1)), {"x": POINTS, "y": VALUES % 2}),
    "diagnose_emulator": (sv.diagnose_emulator, {"y": VALUES, "mean": MASSES, "cov": MASSES}),
    "diagnose_stochastic_emulator": (
        lambda **arrays: sv.diagnose_stochastic_emulator(**arrays, rng=0),
        {"replicates": OTHERS, "mean": LINE, "mean_variance": VALUES, "noise_variance": MASSES},
    ),
    "from_runs": (from_runs, {"x": POINTS, "theta": MASSES, "y": VALUES}),
    "calibrate": (lambda x, y: sv.calibrate(x, y, CONSTANT, method="least_squares"), DATA),
    "select_simulator": (
        lambda x, y: sv.select_simulator(x, y, {"constant": CONSTANT}, n_starts=1),
        {"x": LINE, "y": VALUES},
    ),
}
ARGUMENTS = [(entry, name) for entry, (_, arrays) in ENTRY_POINTS.items() for name in arrays]


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


FORMS = {
    "list": lambda a: a.tolist(),
    "integer": lambda a: a.astype(np.int16),
    "unsigned": lambda a: a.astype(np.uint8),
    "float32": lambda a: a.astype(np.float32),
    "big-endian": lambda a: a.astype(">f8"),
    "object": lambda a: a.astype(object),
    "Fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a[::-1], 2, axis=0)[::-2],
    "read-only": read_only,
    "unmasked": np.ma.array,
    "pandas": lambda a: pd.DataFrame(a, index=range(len(a), 0, -1)).squeeze(),
    "nullable": lambda a: pd.DataFrame(a).astype("Float64"),
}


def call_with(entry, name, value):
    function, arrays = ENTRY_POINTS[entry]
    return function(**arrays | {name: value})


def plain(result):
    return result.to_dict() if hasattr(result, "to_dict") else result


def test_every_public_function_of_arrays_is_listed():
    takes_no_data = {"chernoff_sample_size", "power_study", "show_config"}
    takes_no_data |= {"reference", "results", "scores"}  # Modules, which have tests of their own.
    takes_no_data |= {"read_mesh", "read_table", "validate"}  # They take files and tables.
    assert {name for name in sv.__all__ if name.islower()} - takes_no_data <= set(ENTRY_POINTS)


@pytest.mark.parametrize("entry", ENTRY_POINTS)
def test_every_form_of_array_gives_the_same_answer(entry):
    function, arrays = ENTRY_POINTS[entry]
    expected = plain(function(**arrays))
    for form, convert in FORMS.items():
        result = function(**{name: convert(array) for name, array in arrays.items()})
        assert_equal(plain(result), expected, err_msg=form)


@pytest.mark.parametrize(("entry", "name"), ARGUMENTS)
def test_a_missing_value_is_named_with_its_row(entry, name):
    for bad, words in (np.nan, "NaN"), (-np.inf, "inf"), (np.ma.masked, "a masked entry"):
        array = np.ma.array(ENTRY_POINTS[entry][1][name], copy=True)
        array[[7, 11]] = bad
        # Where each row is a sample of its own, the message indexes the argument.
        with pytest.raises(
            ValueError, match=rf"^{name}( has .*{words}.* row 7|\[7\] has .*{words})"
        ):
            call_with(entry, name, array)


@pytest.mark.parametrize(("entry", "name"), ARGUMENTS)
def test_a_wrong_type_is_named(entry, name):
    sound = ENTRY_POINTS[entry][1][name]
    for kind, words in (complex, "dtype complex128"), (str, "text"):
        with pytest.raises(
            TypeError, match=rf"^{name}(\[0\])? must hold real numbers; got {words}"
        ):
            call_with(entry, name, sound.astype(kind))


@pytest.mark.parametrize(("entry", "name"), ARGUMENTS)
def test_a_wrong_shape_is_named(entry, name):
    for shape in (0,), (12, 2, 2, 2):
        with pytest.raises(ValueError, match=rf"^{name}\b.*(\(0,\)|2, 2, 2\)|\b0 )"):
            call_with(entry, name, np.ones(shape))


def has_a_partner(entry, name):
    """Whether some other argument must have as many rows."""
    unpaired = entry in ("kernel", "compare_distributions") or name in ("p", "q")
    return not unpaired and (entry, name) != ("propagate", "times")


@pytest.mark.parametrize(("entry", "name"), [pair for pair in ARGUMENTS if has_a_partner(*pair)])
def test_a_mismatched_length_gives_both_sizes(entry, name):
    with pytest.raises(ValueError, match=r"\b11\b.*\b12\b|\b12\b.*\b11\b"):
        call_with(entry, name, ENTRY_POINTS[entry][1][name][:11])


def test_faulty_rows_of_a_list():
    with pytest.raises(ValueError, match="x has a masked entry in row 1"):
        sv.wasserstein(list(np.ma.masked_equal([[0, 1], [2, 999]], 999)), [[0, 1]])
    with pytest.raises(ValueError, match="x must be a rectangular array"):
        sv.fmmt([[1, 2], [3]], [1, 2], 0)
    with pytest.raises(TypeError, match="y must hold real numbers; got NoneType in row 1"):
        sv.fmmt([1, 2], [1, None], 0)
