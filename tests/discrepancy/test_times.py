"""Times as inputs give what their seconds give, and are shown as times."""

import datetime
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import simvalid as sv

SECONDS = 600.0 * np.arange(200)
INDEX = pd.date_range("2025-03-01", periods=200, freq="10min")
Y = np.random.default_rng(0).normal(size=200) + 3 * (SECONDS > 90_000)
FORMS = {
    "datetime64[m]": INDEX.to_numpy().astype("M8[m]"),
    "datetime64[ns]": INDEX.to_numpy().astype("M8[ns]"),
    "index": INDEX,
    "series with a zone": pd.Series(INDEX.tz_localize("Europe/Oslo")),
    "frame": pd.DataFrame({"when": INDEX}),
    "datetimes": list(INDEX.to_pydatetime()),
    "timedelta64": SECONDS.astype("m8[s]"),
    "timedeltas": INDEX - INDEX[0],
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_result_of_its_seconds(form):
    result, plain = (sv.fmmt(x, Y, 0, subdomains=2, rng=1) for x in (FORMS[form], SECONDS))
    assert [part.pvalue for part in result.subdomains] == [part.pvalue for part in plain.subdomains]
    result = pickle.loads(pickle.dumps(result))
    assert_allclose(result.band(FORMS[form]), plain.band(SECONDS))
    assert ":" in result.subdomains[1].name


def test_reports_and_plots_show_times():
    result = sv.fmmt(INDEX, Y, 0, subdomains={"late": ("2025-03-02", np.inf)}, rng=1)
    assert "near x = 2025-03-02 " in " ".join(str(result).split())
    assert result.subdomains[0].n == 56
    assert result.domain[0] == np.datetime64("2025-03-01")
    assert json.loads(json.dumps(result.to_dict()))["domain"][1] == "2025-03-02T09:10:00"
    assert result.adequacy(1).to_dict()["subdomains"][0]["bounds"][0] == "2025-03-02T00:00:00"
    figure = result.plot()
    figure.canvas.draw()
    assert "12:00" in [label.get_text() for label in figure.axes[1].get_xticklabels()]
    pyplot.close(figure)


def test_the_model_the_masks_and_the_memory_take_times():
    def model(times):
        return 3.0 * (times > np.datetime64("2025-03-02T01:00"))

    night = {"night": lambda times: pd.DatetimeIndex(times).hour < 6}
    noise = sv.CorrelatedNoise(datetime.timedelta(hours=1))
    result = sv.fmmt(INDEX, Y, model, subdomains=night, uncertainty=noise, rng=1)
    assert (result.verdict, result.subdomains[0].n, noise.memory) == ("not rejected", 72, 3600)


def test_a_time_beside_a_number(rng):
    frame = pd.DataFrame({"height": rng.random(200), "when": INDEX})
    domain = [(0, 1), (INDEX[0], "2025-03-03")]
    result = sv.fmmt(frame, Y, 0, domain=domain, subdomains=(1, 2), rng=1)
    assert result.subdomains[1].name == "[0, 1] x [2025-03-02 00:00, 2025-03-03 00:00]"
    assert_allclose(result.discrepancy(frame[["when", "height"]]), result.discrepancy(frame))
    pyplot.close(result.plot())


def test_times_are_not_mixed_with_numbers_or_across_zones():
    with pytest.raises(TypeError, match="domain must hold dates and times"):
        sv.fmmt(INDEX, Y, 0, domain=(0, 1e6))
    with pytest.raises(ValueError, match="must have a time zone"):
        sv.fmmt(INDEX.tz_localize("UTC"), Y, 0, domain=("2025-01-01", "2026-01-01"))
    with pytest.raises(ValueError, match="missing time in row 3"):
        sv.fmmt(INDEX.where(np.arange(200) != 3), Y, 0)
    with pytest.raises(ValueError, match=r"outside the domain \[2025-03-02"):
        sv.fmmt(INDEX, Y, 0, domain=("2025-03-02", "2025-03-09"))
