"""What users' own functions return or raise, wherever the library calls one."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import simvalid as sv

X = np.linspace(0, 1, 12)
Y = np.cos(9 * X)


def certify(measured):
    still = sv.Map(lambda x: x)
    options = {"n_densities": 1, "rng": 0}
    return sv.certify(still, lambda x: [measured(x)], [1], lambda rng: X, 1, **options).distances


def propagate(system, **options):
    ensemble = sv.propagate(system, X, [1], rng=0, **options)
    return ensemble.log_density if options else ensemble.outputs


# Each takes a function of the points that should give one value for each of them.
CALLERS = {
    "fmmt": lambda f: sv.fmmt(X, Y, f, rng=0).statistic,
    "order_selection_test": lambda f: sv.order_selection_test(X, Y, f).statistic,
    "Simulator": lambda f: sv.calibrate(X, Y, sv.Simulator(lambda x, t: f(x))).rss,
    "ODE": lambda f: propagate(sv.ODE(lambda t, x: f(x))),
    "divergence": lambda f: propagate(
        sv.ODE(lambda t, x: x, divergence=lambda t, x: f(x)), log_density=0
    ),
    "drift": lambda f: propagate(sv.SDE(lambda t, x: f(x), 1, dt=0.5)),
    "diffusion": lambda f: propagate(sv.SDE(lambda t, x: x, lambda t, x: f(x), dt=0.5)),
    "Map": lambda f: propagate(sv.Map(f)),
    "jacobian": lambda f: propagate(sv.Map(lambda x: x, jacobian=f), log_density=0),
    "StochasticMap": lambda f: propagate(sv.StochasticMap(lambda x, rng: f(x))),
    "log_density": lambda f: propagate(sv.Map(lambda x: x), log_density=f),
    "output": lambda f: propagate(sv.Map(lambda x: x, f)),
    "measured": certify,
}


@pytest.fixture(params=CALLERS)
def call(request):
    return CALLERS[request.param]


def test_a_column_or_a_list_is_as_good_as_a_vector(call):
    expected = call(lambda x: 1 + np.ravel(x))
    assert_array_equal(call(lambda x: 1 + np.reshape(x, (-1, 1))), expected)
    assert_array_equal(call(lambda x: list(1 + np.ravel(x))), expected)


@pytest.mark.parametrize("name", [name for name in CALLERS if name != "measured"])
def test_one_number_stands_for_every_point(name):
    assert_array_equal(CALLERS[name](lambda x: 2), CALLERS[name](lambda x: np.full(len(x), 2.0)))


def test_a_missing_output_is_named_with_its_row(call):
    for bad in np.nan, np.inf, np.ma.masked:
        output = np.ma.array(X + 1)
        output[7] = bad
        with pytest.raises(ValueError, match="row 7"):
            call(lambda x, output=output: output)


def test_an_exception_is_kept_as_the_cause(call):
    with pytest.raises(ValueError, match="raised ZeroDivisionError") as caught:
        call(lambda x: 1 / 0)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
