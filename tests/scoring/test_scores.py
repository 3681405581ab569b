"""The scores against their check values, their twins and their peers."""

import json

import hydroeval
import numpy as np
import pint
import pytest
import scoringrules
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import simvalid as sv
from simvalid import _core, scores
from simvalid.reference import _scores as twins
from simvalid.scoring._iso18571 import _best_shift, _overlaps
from support import assert_portable, generators

STEPS = np.arange(1, 25)
MEASURED = 5 + 4 * np.sin(STEPS / 2)
PREDICTED = 0.85 * MEASURED + 0.7 + 1.5 * np.cos(1.7 * STEPS)
CHECKS = {
    "nse": 0.840436041842,
    "kge": 0.883301322136,
    "cv_rmse": 0.230874105245,
    "nmbe": 0.022430740920,
    "fractional_bias": 0.022685163432,
    "nmse": 0.054525909011,
    "fac2": 22 / 24,
    "hit_rate": 15 / 24,
}


def exactly(expected):
    return pytest.approx(expected, rel=0, abs=1e-9)


def curves(name, n=200):
    i = np.arange(100 if name == "C" else n)
    u = i / n
    if name == "A":
        return np.exp(-3 * u) * np.sin(6 * np.pi * u), 1.2 * np.exp(-2.5 * u) * np.sin(
            6.2 * np.pi * u - 0.5
        ) + 0.03
    if name == "B":
        return np.exp(-(((u - 0.5) / 0.1) ** 2)), 0.8 * np.exp(
            -(((u - 0.44) / 0.13) ** 2)
        ) + 0.05 * np.sin(40 * u)
    return np.maximum(0, 10 - abs(i - 50) // 2), np.clip(12 - abs(i - 53) // 3, 0, 8)


@pytest.mark.parametrize("name", CHECKS)
def test_skill_scores_in_any_unit_and_with_gaps(name):
    score = getattr(scores, name)
    for size in 1, 1e-200, 1e200:
        assert score(size * MEASURED, size * PREDICTED) == exactly(CHECKS[name])
    quantity = pint.get_application_registry().Quantity
    with pytest.warns(UserWarning, match="converted"):
        assert score(quantity(MEASURED, "m"), quantity(100 * PREDICTED, "cm")) == exactly(
            CHECKS[name]
        )
    with pytest.warns(UserWarning, match="left out 2 pairs"):
        assert score([*MEASURED, np.nan, 1], [*PREDICTED, 1, None]) == exactly(CHECKS[name])


def test_options():
    assert scores.hit_rate(MEASURED, PREDICTED, absolute=1) == 18 / 24
    assert scores.nmbe(MEASURED, PREDICTED, n_parameters=4) == exactly(CHECKS["nmbe"] * 24 / 20)
    assert scores.cv_rmse(MEASURED, PREDICTED, n_parameters=4) == exactly(
        CHECKS["cv_rmse"] * 1.2**0.5
    )


def test_the_bias_factor():
    i = np.arange(1, 13)
    measured = 20 + 2 * i**2 + i
    predicted = 1.1 * measured * np.exp(0.2 * np.sin(3 * i))
    found = scores.bias_factor(measured, predicted, 0.07)
    assert (found.scatter, found.bias) == exactly((0.142345947275, 1.100091236301))
    with pytest.warns(UserWarning, match="scatter too little"):
        found = scores.bias_factor(measured, predicted, 0.2)
    assert (found.scatter, found.bias) == exactly((0.112165878737, 1.091673602795))
    assert_portable(found)
    chance = sv.results.BiasFactor(1.13, 0.2).probability_above(200, 175, ambient=20)
    assert chance == pytest.approx(0.059228, abs=5e-7)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("A", (0.270220165021, 0.147071883544, 0.307650900394)),
        ("B", (-0.082445420804, 0.172821551566, 0.191479858203)),
    ],
)
def test_sprague_and_geers(name, expected):
    t, c = curves(name)
    found = scores.sprague_geers(t, c)
    assert (found.magnitude, found.phase, found.combined) == exactly(expected)
    rows = np.r_[0:60:3, 60:200]
    uneven = scores.sprague_geers(t[rows], c[rows], x=rows)
    assert uneven.phase == pytest.approx(found.phase, 0.03)
    assert scores.sprague_geers([1, 0], [1, 1e-12]).phase == pytest.approx(1e-12 / np.pi, 1e-6, 0)


@pytest.mark.simd
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("A", (4, 0.671692276735, 0.9, 0.720515850782, 0.798150753294, 0.752410231509)),
        ("B", (-12, 0.744461868947, 0.7, 0.752523227457, 0.645954990716, 0.717480391213)),
        ("C", (3, 0.530493827160, 0.85, 0.705357142857, 0.390243902439, 0.601317739923)),
    ],
)
def test_iso18571(name, expected):
    found = scores.iso18571(*curves(name))
    assert (
        found.shift,
        found.corridor,
        found.phase,
        found.magnitude,
        found.slope,
        found.rating,
    ) == exactly(expected)
    assert found.grade == "fair"


@pytest.mark.parametrize(("n", "rating"), [(2000, 0.764823135176), (10_000, 0.766294968166)])
def test_iso18571_of_long_curves(n, rating):
    assert scores.iso18571(*curves("A", n)).rating == exactly(rating)


@pytest.mark.simd
@given(generators, st.integers(1, 70), st.integers(1, 70), st.sampled_from([2, 5, 1000]))
def test_the_warping_agrees_with_its_twin_in_every_tie(rng, n, window, levels):
    c, t = 0.1 * rng.integers(1, levels + 1, (2, n))
    assert _core.warped_error(c, t, min(window, n)) == pytest.approx(
        twins.warped_error(c, t, window), 1e-12
    )


@given(generators, st.integers(10, 80), st.sampled_from([0.05, 0.5, 1]))
def test_the_shift_is_the_first_best_one(rng, n, density):
    t, c = np.where(rng.random((2, n)) < density, rng.normal(size=(2, n)), 0)
    t[rng.integers(n)], c[rng.integers(n)] = 1e3, -1

    def correlation(shift):
        a, b = _overlaps(t, c, shift)
        return np.corrcoef(a, b)[0, 1] if np.ptp(a) and np.ptp(b) else -2

    shifts = sorted(range(-(n // 5), n // 5 + 1), key=lambda s: (abs(s), -s))
    values = np.array(list(map(correlation, shifts)))
    assert _best_shift(t, c) == shifts[np.argmax(values > values.max() - 1e-14)]


def test_the_ensemble_scores():
    cases = np.arange(1, 7)[:, None]
    y, x = np.cos(2 * cases[:, 0]) + 0.3, np.sin(cases * np.arange(1, 6)) + 0.1 * cases
    assert scores.crps(y, x).mean() == exactly(0.542218803316)
    assert scores.crps(y, x, fair=True).mean() == exactly(0.458846344134)
    assert scores.rank_histogram(y, x).tolist() == [1, 1, 1, 1, 0, 2]


@pytest.mark.simd
@pytest.mark.threads
@given(generators, st.integers(1, 30), st.integers(2, 70), st.booleans())
def test_the_ensemble_scores_agree_with_their_twins(rng, n, count, fair):
    y, x = rng.integers(5, size=n) / 2, rng.integers(5, size=(n, count)) / 2
    assert scores.crps(y, x, fair) == pytest.approx(twins.crps(y, x, fair))
    assert scores.rank_histogram(y, x) == pytest.approx(twins.rank_histogram(y, x))


def test_missing_members_and_cases():
    y, x = [1, np.nan, 1, 1], [[0, 2, np.nan], [0, 1, 2], [np.nan] * 3, [0, 1, 2]]
    with (
        pytest.warns(UserWarning, match="2 cases"),
        pytest.warns(UserWarning, match="1 missing member"),
    ):
        assert scores.crps(y, x) == pytest.approx([0.5, np.nan, np.nan, 2 / 9], nan_ok=True)
    with pytest.warns(UserWarning, match="left out 3 cases"):
        assert scores.rank_histogram(y, x).tolist() == [0, 0.5, 0.5, 0]


def test_peers_agree_on_random_inputs(rng):
    measured, predicted = rng.lognormal(size=(2, 300))
    assert scores.nse(measured, predicted) == exactly(hydroeval.nse(predicted, measured))
    assert scores.kge(measured, predicted) == exactly(hydroeval.kge(predicted, measured)[0, 0])
    members = rng.lognormal(size=(300, 17))
    for fair, estimator in (False, "nrg"), (True, "fair"):
        theirs = scoringrules.crps_ensemble(measured, members, estimator=estimator, backend="numpy")
        assert scores.crps(measured, members, fair) == exactly(theirs)


def test_the_area_metric_for_few_measurements():
    simulated, measured = (
        10 + 2 * np.sin(np.arange(1, 21)),
        10.5 + 1.2 * np.cos(2 * np.arange(1, 7)),
    )
    for level, expected in (
        (0.95, (1.317418430608, 0.711678946482)),
        (None, (0.494081025784, 0.143970769209)),
    ):
        found = [
            sv.area_metric(simulated, measured, part=p, confidence_level=level)
            for p in ("under", "over")
        ]
        assert found == exactly(expected)
    with pytest.raises(ValueError, match="must be a sample"):
        sv.area_metric(simulated, stats.norm(), confidence_level=0.95)


def test_the_real_data(data):
    answers = json.loads((data / "fds_scatter/answers.json").read_text())
    for name, known in list(answers.items())[1:]:
        table = sv.read_table(data / "fds_scatter" / name)
        pair = table["Measured Value"], table["Predicted Value"]
        found = scores.bias_factor(*pair, known["sigma_E"])
        assert (found.bias, found.scatter, scores.fac2(*pair)) == exactly(
            (known["bias"], known["sigma_M"], known["within_factor_2"])
        )
    table = sv.read_table(data / "rain/innsbruck.csv")
    pair = table["rain"], np.asarray(table[table.names[2:]])
    assert [scores.crps(*pair, fair).mean().round(4) for fair in (False, True)] == [6.9773, 6.5432]


SIGNED = np.sin(STEPS)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        *(
            (lambda n=n: getattr(scores, n)(SIGNED + 0.5, MEASURED), "true zero")
            for n in list(CHECKS)[1:-1]
        ),
        (lambda: scores.fac2(MEASURED, SIGNED), "predicted values go below 0"),
        (lambda: scores.nse([1, 1], [1, 2]), "measured values are constant"),
        (lambda: scores.kge([1, 2], [1, 1]), "predicted values are constant"),
        (lambda: scores.nse([1, 2], [1, 2, 3]), "2 values, but predicted has 3"),
        (lambda: scores.nse([1, np.inf], [1, 2]), "infinite value in row 1"),
        (lambda: scores.nse(np.eye(2), np.eye(2)), r"shape \(n,\)"),
        (lambda: scores.nmbe([1, 2], [1, 2], n_parameters=2), "needs 3 pairs"),
        (lambda: scores.bias_factor([1, 0], [1, 2], 0.1), "needs positive values"),
        (lambda: scores.bias_factor([1, 3], [1, 2], 7), "such as 0.07"),
        (lambda: scores.sprague_geers([0, 0], [1, 2]), "0 throughout"),
        (lambda: scores.iso18571(MEASURED, 0 * STEPS), "constant"),
        (lambda: scores.iso18571(np.where(STEPS == 9, np.nan, MEASURED), PREDICTED), "even grid"),
        (lambda: scores.crps([1, 2, 3], np.ones((2, 3))), r"shape \(3, M\)"),
        (lambda: scores.crps([1], [[1]], fair=True), "two members"),
        (lambda: scores.crps([1, 2], [[1], [np.inf]]), "infinite value in row 1"),
    ],
)
@pytest.mark.filterwarnings("ignore:left out")
def test_what_has_no_meaning_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
