import csv
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from scipy.stats import qmc

import simvalid as sv
from support import assert_level, assert_portable, texts_in

quiet = pytest.mark.filterwarnings("ignore:theta", "ignore:the runs of")

LINE = sv.Simulator(lambda x, t: t[0] * x, [(0, 10)])
CUBIC = sv.Simulator(lambda x, t: t[0] * x + t[1] * x**2 + t[2] * x**3, [(-20, 20)] * 3)
DECAY = sv.Simulator(lambda x, t: t[0] * np.exp(-t[1] * x), [(0, 10), (0, 10)])
NIST = {
    "Misra1a": (lambda x, b: b[0] * (1 - np.exp(-b[1] * x)), [(0, 1e5), (0, 1)]),
    "Misra1b": (lambda x, b: b[0] * (1 - (1 + b[1] * x / 2) ** -2), [(0, 1e5), (0, 1)]),
    "Misra1c": (lambda x, b: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5), [(1, 1e4), (-1, 1)]),
    "Misra1d": (lambda x, b: b[0] * b[1] * x / (1 + b[1] * x), [(1e-3, 1e6), (1e-9, 10)]),
    "Chwirut2": (lambda x, b: np.exp(-b[0] * x) / (b[1] + b[2] * x), [(0, 10)] * 3),
    "Gauss1": (
        lambda x, b: (
            b[0] * np.exp(-b[1] * x)
            + b[2] * np.exp(-(((x - b[3]) / b[4]) ** 2))
            + b[5] * np.exp(-(((x - b[6]) / b[7]) ** 2))
        ),
        [(0, 1000), (0, 1), (0, 1000), (0, 125), (1, 100), (0, 1000), (125, 250), (1, 100)],
    ),
}


def load(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def decay_data(rng, n=30):
    x = rng.uniform(0, 2, n)
    return x, 3 * np.exp(-1.5 * x) + rng.normal(0, 0.1, n)


@pytest.mark.parametrize("name", NIST)
def test_nists_certified_values(data, name):
    y, x = load(data / "nist" / ("Misra1a.csv" if name.startswith("Misra") else f"{name}.csv")).T
    with (data / "nist" / "certified.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["dataset"] == name]
    fit = sv.calibrate(x, y, sv.Simulator(*NIST[name]), method="least_squares")
    assert_allclose(fit.theta, [float(row["value"]) for row in rows], rtol=1e-7)
    assert_allclose(fit.standard_errors, [float(row["sd"]) for row in rows], rtol=1e-5)
    assert fit.rss == pytest.approx(float(rows[0]["rss"]), rel=1e-9)


@pytest.mark.parametrize("method", ["l2", "least_squares"])
def test_the_misra_rivals(data, method):
    y, x = load(data / "nist" / "Misra1a.csv").T
    rivals = {name[-1]: sv.Simulator(*NIST[name]) for name in NIST if name.startswith("Misra")}
    assert "".join(sv.select_simulator(x, y, rivals, method=method).candidates) == "cdba"


@quiet
def test_the_spot_welds_through_an_emulator(data):
    field, runs = (load(data / "spotweld" / f"spotweld{kind}.csv") for kind in ("field", "model"))
    rivals = {
        "weld": sv.Simulator.from_runs(runs[:, 1:4], runs[:, 0], runs[:, 4]),
        "flat": sv.Simulator(lambda x, t: t[0], (0, 20)),
    }
    result = sv.select_simulator(field[:, :3], field[:, 3], rivals)
    weld = result.candidates["weld"]
    assert runs[:, 0].min() <= weld.theta[0] <= runs[:, 0].max()
    assert weld.observed_error > weld.score > 0
    assert sv.fmmt(field[:, :3], field[:, 3], weld.calibration, rng=0).verdict == "rejected"


@pytest.mark.parametrize("method", ["l2", "least_squares"])
@pytest.mark.parametrize("nested", [False, True])
@quiet
def test_scores_match_refitting_everything(method, nested, rng):
    x, y = decay_data(rng, 12)
    rivals = {
        "decay": DECAY,
        "bounded": sv.Simulator(DECAY.function, [(0, 10), (0, 1)]),
        "fixed": sv.Simulator(lambda x, t: 1),
    }
    result = sv.select_simulator(x, y, rivals, method=method, nested=nested)
    for name, score in sv.reference.selection_scores(
        x, y, rivals, method=method, nested=nested
    ).items():
        assert result.candidates[name].score == pytest.approx(score, rel=1e-6)


@pytest.mark.parametrize("loss", ["squared", "zero_one", "deviance"])
@quiet
def test_binary_scores_match_refitting_everything(loss, rng):
    x = rng.uniform(-1, 1, 30)
    y, rivals = (
        rng.random(30) < expit(3 * x),
        {"logistic": sv.Simulator(lambda x, t: expit(t[0] * x), (-20, 20))},
    )
    expected = sv.reference.selection_scores(x, y, rivals, loss=loss, nested=True)["logistic"]
    assert sv.select_simulator(x, y, rivals, loss=loss, nested=True).candidates[
        "logistic"
    ].score == pytest.approx(expected, rel=1e-5)


@quiet
def test_a_binary_study_through_emulators(rng):
    mechanisms = {
        "rising": lambda x, t: expit(t[:, 0] * (x[:, 0] - 0.5) + t[:, 1] * x[:, 1]),
        "peaked": lambda x, t: expit(t[:, 1] - 4 * t[:, 0] * (x[:, 0] - 0.5) ** 2),
    }
    rivals = {}
    for name, chance in mechanisms.items():
        runs = np.repeat(qmc.LatinHypercube(4, rng=rng).random(60) * [1, 1, 8, 2], 10, axis=0)
        rivals[name] = sv.Simulator.from_runs(
            runs[:, :2], runs[:, 2:], rng.random(600) < chance(runs[:, :2], runs[:, 2:])
        )
    assert isinstance(rivals["rising"].emulator, sv.BinaryGP)
    x = rng.random((150, 2))
    result = sv.select_simulator(
        x,
        rng.random(150) < mechanisms["rising"](x, np.array([[5, 1]])),
        rivals,
        loss="deviance",
        method="least_squares",
        n_starts=2,
    )
    assert result.best == "rising"


@pytest.mark.parametrize(("method", "tolerance"), [("l2", 0.3), ("least_squares", 1e-7)])
def test_degrees_of_freedom(method, tolerance, rng):
    x = np.linspace(0, 1, 61)
    data = x + 2 * x**2 + 3 * x**3 + 0.1 * np.sin(20 * x) + rng.normal(0, 0.5, (12, 61))
    dof = [
        [sv.calibrate(x, y, s, method=method, n_starts=1).dof for s in (CUBIC, LINE)] for y in data
    ]
    assert_allclose(np.mean(dof, axis=0), [3, 1], atol=tolerance)


def test_dof_is_the_sensitivity_of_the_fit_even_for_a_wrong_model(rng):
    x = rng.uniform(0, 2, 12)
    y = 2 + np.cos(3 * x)

    def fitted(values):
        return sv.calibrate(x, values, DECAY, method="least_squares").predict(x)

    expected = sum(
        (fitted(y + step) - fitted(y - step)) @ step / 2e-6 for step in 1e-3 * np.eye(12)
    )
    assert sv.calibrate(x, y, DECAY, method="least_squares").dof == pytest.approx(
        expected, rel=1e-4
    )


def test_l2_standard_errors_match_the_scatter(rng):
    x = np.linspace(0, 2, 60)
    fits = [
        sv.calibrate(x, 3 * np.exp(-1.5 * x) + rng.normal(0, 0.1, 60), DECAY, n_starts=1)
        for _ in range(100)
    ]
    assert_allclose(
        np.std([fit.theta for fit in fits], axis=0),
        np.mean([fit.standard_errors for fit in fits], axis=0),
        rtol=0.3,
    )


@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1000, 273.15)])
def test_units_change_no_ranking(scale, shift, rng):
    x, y = decay_data(rng)
    rivals = {"cubic": CUBIC, "decay": DECAY}
    moved = {
        name: sv.Simulator(
            lambda x, t, s=s: scale * s.function((x - shift) / scale, t) + shift, s.bounds
        )
        for name, s in rivals.items()
    }
    plain, changed = (
        sv.select_simulator(x, y, rivals),
        sv.select_simulator(scale * x + shift, scale * y + shift, moved),
    )
    for ours, theirs in zip(plain.candidates.values(), changed.candidates.values(), strict=True):
        assert_allclose(
            [theirs.score / scale**2, *theirs.theta], [ours.score, *ours.theta], rtol=1e-4
        )


def test_a_tiny_parameter_is_not_taken_for_its_bound():
    x = np.linspace(0, 3, 30)
    fit = sv.calibrate(x, 3e-12 * np.exp(-1.5 * x), DECAY, method="least_squares")
    assert_allclose(fit.theta, [3e-12, 1.5], rtol=1e-6)


def test_doubtful_parameters_bring_warnings(rng):
    x, y = decay_data(rng)
    with pytest.warns(UserWarning, match=r"theta\[1\] of the simulator is on its bound, 1$"):
        assert sv.calibrate(x, y, sv.Simulator(DECAY.function, [(0, 10), (0, 1)])).theta[1] == 1
    with pytest.warns(UserWarning, match="not identified") as caught:
        fit = sv.calibrate(
            x, y, sv.Simulator(lambda x, t: t[0] * t[1] * np.exp(-t[2] * x), [(0.1, 10)] * 4)
        )
    assert len(caught) == 3
    assert np.isinf(fit.standard_errors).tolist() == [True, True, False, True]
    assert fit.dof == pytest.approx(2, abs=0.2)


def test_equal_rivals_tie_and_results_travel(rng):
    x, y = decay_data(rng)
    rivals = {"$a^$": DECAY, "twin": DECAY, "zero": sv.Simulator(lambda x, t: 0)}
    result = sv.select_simulator(x, y, rivals)
    assert (result.best, result.tied) == ("$a^$", ("twin",))
    assert "do not separate it from twin" in str(result)
    with ThreadPoolExecutor(2) as pool:
        assert sv.select_simulator(x, y, rivals, executor=pool).to_dict() == result.to_dict()
    assert_portable(result)
    assert "$a^$" in texts_in(result.plot())
    assert "measured y" in texts_in(result.candidates["twin"].calibration.plot())


@pytest.mark.parametrize("method", ["l2", "least_squares"])
def test_fmmt_allows_for_a_calibration_on_the_same_data(method, rng):
    corrected, plain = [], []
    for _ in range(160):
        x, y = decay_data(rng)
        fit = sv.calibrate(x, y, DECAY, method=method, n_starts=1)
        corrected.append(sv.fmmt(x, y, fit, n_resamples=99, rng=rng).pvalue)
        plain.append(sv.fmmt(x, y, fit.predict(x), n_resamples=99, rng=rng).pvalue)
    assert_level(corrected)
    assert np.mean(plain) > np.mean(corrected) + 0.1


@pytest.mark.parametrize("n", [200, 6000])
def test_the_corrected_test_keeps_its_power(n, rng):
    x, y = decay_data(rng, n)
    y += 1.2 / n**0.5 * np.cos(2 * np.pi * x)
    assert sv.fmmt(x, y, sv.calibrate(x, y, DECAY, method="least_squares"), rng=rng).pvalue < 0.01


def test_a_simulator_that_raises_is_reported_with_its_parameters(rng):
    with pytest.raises(ValueError, match=r"raised ZeroDivisionError.* at theta = \[0\.") as caught:
        sv.calibrate(*decay_data(rng), sv.Simulator(lambda x, t: 1 / 0, (0, 1)))
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_measurements_beyond_the_runs_bring_a_warning(rng):
    x, theta = rng.random((2, 30))
    with pytest.warns(UserWarning, match="do not span 2 of the 6 measurements"):
        sv.calibrate(
            [0.3, 0.4, 0.5, 0.6, 1.1, 1.2],
            [0.8, 0.9, 1, 1.1, 1.6, 1.7],
            sv.Simulator.from_runs(x, theta, x + theta),
        )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x, y: sv.Simulator(np.add, [(1, 0)]), "low < high"),
        (lambda x, y: sv.Simulator(np.add, [(0, np.inf)]), "bounds has an infinite value"),
        (
            lambda x, y: sv.calibrate(x, y, sv.Simulator(lambda x, t: x * np.nan, (0, 1))),
            r"output at theta = .* has NaN in row 0",
        ),
        (
            lambda x, y: sv.calibrate(x, y, sv.Simulator(lambda x, t: x[:3], (0, 1))),
            r"got shape \(3,\)",
        ),
        (lambda x, y: sv.calibrate(x[:3], y[:3], CUBIC), "3 parameters"),
        (lambda x, y: sv.select_simulator(x, y, {"a": LINE}, loss="deviance"), "that are 0 or 1"),
    ],
)
def test_bad_arguments(call, message, rng):
    with pytest.raises(ValueError, match=message):
        call(*decay_data(rng))


@pytest.mark.parametrize("method", ["l2", "least_squares"])
def test_an_offset_in_the_output_changes_no_score(method, rng):
    def scores(offset):
        rivals = {
            0: sv.Simulator(lambda x, t: offset + t[0], (-1, 1)),
            1: sv.Simulator(lambda x, t: offset + t[0] + t[1] * x, [(-1, 1)] * 2),
        }
        result = sv.select_simulator(x, offset + y, rivals, method=method)
        assert f"the best is {result.best}" in str(result)
        return [(c.score, c.dof) for c in result.candidates.values()]

    x = np.linspace(0, 3, 30)
    y = rng.normal(0.03 * x, 0.1)
    assert_allclose(scores(1e9), scores(0), rtol=0.01)


def test_the_width_of_the_bounds_changes_no_standard_error(rng):
    x = np.linspace(0, 3, 30)
    y = rng.normal(3 * np.exp(-1.5 * x), 0.1)
    narrow, wide = (
        sv.calibrate(x, y, sv.Simulator(lambda x, t: t[0] * np.exp(-t[1] * x), [(-w, w)] * 2))
        for w in (10, 1e5)
    )
    assert_allclose([wide.dof, *wide.standard_errors], [narrow.dof, *narrow.standard_errors], 1e-3)


def test_l2_calibration_far_beyond_the_data_brings_a_warning(rng):
    x = np.linspace(0, 3, 40)
    y, line = rng.normal(x, 0.1), sv.Simulator(lambda x, t: t[0] + t[1] * x, [(-1e4, 1e4)] * 2)
    assert sv.calibrate(x, y, line).notes == ()
    with pytest.warns(UserWarning, match="follows a guess where there are no measurements"):
        sv.calibrate(x, y, line, domain=(0, 100))


@pytest.mark.parametrize("noise", [0, 1e-16, 1e-11])
def test_measurements_that_are_all_but_constant(noise, rng):
    line = sv.Simulator(lambda x, t: t[0] + t[1] * x, [(-5, 5)] * 2)
    fit = sv.calibrate(np.arange(30), rng.normal(1, noise, 30), line, method="least_squares")
    assert_allclose([*fit.theta, fit.dof], [1, 0, 2], atol=1e-2)
