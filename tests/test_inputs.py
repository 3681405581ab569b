"""Awkward arrays, through every entry point that takes points and values."""

import numpy as np
import pandas as pd
import pytest

import simvalid as sv

ENTRY_POINTS = {
    "fmmt": lambda x, y: sv.fmmt(x, y, 4.0, rng=0).statistic,
    "KernelRidge": lambda x, y: sv.KernelRidge(sv.Matern(), 0.1).fit(x, y).noise_std_,
    "GaussianProcess": lambda x, y: sv.GaussianProcess(noise=True, n_starts=1).fit(x, y).mean_,
    "calibrate": lambda x, y: sv.calibrate(x, y, sv.Simulator(lambda x, t: t[0], (0, 9))).theta[0],
}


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


@pytest.fixture(params=ENTRY_POINTS)
def call(request):
    return ENTRY_POINTS[request.param]


@pytest.fixture
def xy(rng):
    return rng.integers(99, size=(20, 2)).astype(float), rng.integers(9, size=20).astype(float)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_array_gives_the_same_answer(call, xy, form):
    assert call(*map(FORMS[form], xy)) == call(*xy)


@pytest.mark.parametrize("name", ["x", "y"])
@pytest.mark.parametrize(
    ("bad", "words"),
    [(np.nan, "NaN"), (-np.inf, "an infinite value"), (np.ma.masked, "a masked entry")],
)
def test_a_missing_value_is_named_with_its_row(call, xy, name, bad, words):
    arrays = dict(zip("xy", map(np.ma.array, xy), strict=True))
    arrays[name][[7, 11]] = bad
    with pytest.raises(ValueError, match=f"{name} has {words} in row 7"):
        call(**arrays)


@pytest.mark.parametrize(
    ("x", "y", "error", "message"),
    [
        ([], [], ValueError, r"x is empty: its shape is \(0,\)"),
        ([1, 2, 3], [1, 2], ValueError, r"y must have shape \(3,\).*got \(2,\)"),
        ([1, 2], np.ones((3, 2)), ValueError, r"y must have shape.*got \(3, 2\)"),
        (np.ones((2, 2, 2)), [1, 2], ValueError, r"x must have shape.*got \(2, 2, 2\)"),
        ([[1, 2], [3]], [1, 2], ValueError, "x must be a rectangular array"),
        ([1, 2], [1j, 2], TypeError, "y must hold real numbers; got dtype complex128"),
        (["1", "2"], [1, 2], TypeError, "x must hold real numbers; got text"),
        ([1, 2], [1, None], TypeError, "y must hold real numbers; got NoneType in row 1"),
    ],
)
def test_a_wrong_shape_or_type_is_reported(call, x, y, error, message):
    with pytest.raises(error, match=message):
        call(x, y)
