import json

import numpy as np
import pytest

import simvalid as sv
from support import autoregressive, run_python


@pytest.fixture
def save(tmp_path):
    def write(name, header, *columns):
        np.savetxt(
            tmp_path / name, np.column_stack(columns), delimiter=",", header=header, comments=""
        )
        return tmp_path / name

    return write


@pytest.fixture
def files(save, rng):
    x, runs = rng.uniform(-1, 1, 40), np.linspace(-1, 1, 30)
    measured = save("measured.csv", "t,$v^$", x, np.exp(x) + 1 + rng.normal(0, 0.1, 40))
    return measured, save("runs.csv", "t,$v^$", runs, np.exp(runs))


def test_the_demo_holds_at_small_angles_and_fails_at_large_ones(cli, tmp_path):
    status, out, err = cli("demo", "--plot", tmp_path / "demo.png")
    assert (status, err) == (0, "")
    assert "GENERATED" in out
    assert "fails in [45, 60]" in out
    assert "fails in [0, 15)" not in out
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_the_shear_layer(cli, data):
    tables = data / "shear_layer" / "measured.csv", data / "shear_layer" / "simulated.csv"
    command = "test", *tables, "--domain", 0, 1.5, "--subdomains", 6, "--seed", 0
    status, out, err = cli(*command, "--json")
    result = json.loads(out)
    assert status == 0
    assert result["pvalue"] < 0.01
    assert [part["n"] for part in result["subdomains"]] == [2, 5, 12, 9, 2, 2]
    sparse = "too little data"
    verdicts = [sparse, sparse, "not rejected", "rejected", sparse, sparse]
    assert [part["verdict"] for part in result["subdomains"]] == verdicts
    assert "do not span 1 of the 32 measurements" in err
    assert "fails in [0.75, 1): the measurements lie 0.18 below the model" in cli(*command)[1]


@pytest.mark.parametrize("model", ["sa", "sst", "w06"])
def test_the_backstep_on_its_uneven_grid(cli, data, model):
    measured, runs = (
        data / "backstep" / "cf.exp.dat",
        data / "backstep" / f"backstep_cfl3d_cf_{model}.dat",
    )
    status, out, err = cli("test", measured, runs, "--x", "x", "--y", "cf", "--json")
    x, y, _ = np.loadtxt(measured, comments=["#", "var"]).T
    gaps = y - np.interp(x, *np.loadtxt(runs, comments=["#", "var"]).T)
    assert (status, err) == (0, "")
    assert json.loads(out)["mean_residual"] == pytest.approx(gaps.mean(), abs=5e-6)


def test_columns_are_matched_by_name_and_interpolated_in_two_dimensions(cli, save, rng):
    x, runs = rng.uniform(0.2, 0.8, (60, 2)), rng.random((150, 2))
    y = np.sin(x @ [2, 1]) + rng.normal(0, 0.1, 60)
    measured = save("measured.csv", "out,a,skip,b", y, x[:, 0], y, x[:, 1])
    simulated = save("runs.csv", "B,A,Out", runs[:, 1], runs[:, 0], np.sin(runs @ [2, 1]))
    columns = "--x", "a", "--x", 4, "--y", "OUT"
    _, out, err = cli("test", measured, simulated, *columns, "--json")
    expected = sv.fmmt(x, y, np.sin(x @ [2, 1])).statistic
    assert err == ""
    assert json.loads(out)["statistic"] == pytest.approx(expected, rel=1e-3)


def test_coarse_runs_bring_a_warning_unless_they_are_at_the_measurements(cli, save, rng):
    x, runs = rng.random(50), np.linspace(0, 1, 6)
    measured = save("measured.csv", "x,y", x, np.sin(12 * x) + rng.normal(0, 0.01, 50))
    assert (
        "not small beside the noise"
        in cli("test", measured, save("a.csv", "x,y", runs, np.sin(12 * runs)))[2]
    )
    assert cli("test", measured, save("b.csv", "x,y", x, np.sin(12 * x)))[2] == ""


def test_options(cli, files, tmp_path):
    status, out, err = cli(
        "test", *files, "--domain", "-1e1", 2, "--json", "--plot", tmp_path / "a.svg"
    )
    assert (status, err) == (0, "")
    assert json.loads(out)["domain"] == [-10, 2]
    assert "$v^$" in (tmp_path / "a.svg").read_text()
    assert cli("test", *files, "--fail-on-reject")[0] == 3
    assert cli("test", files[1], files[1], "--fail-on-reject")[0] == 0


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (["--y", "speed"], "has no column 'speed', only 't', '$v^$'"),
        (["--x", "t", "--y", "t"], "one output column and at least one other"),
        (["--domain", 0, 1], "outside the domain"),
        (["--seed", -1], "--seed: expected a whole number"),
        (["--subdomains", "many"], "invalid int value"),
        (["--plot", "no/such/folder.png"], "No such file"),
    ],
)
def test_an_error_is_one_line(cli, files, extra, message):
    status, _, err = cli("test", *files, *extra)
    assert status == 2
    assert message in err
    assert err.count("\n") == 1


def test_a_missing_extra_is_named():
    code = "import sys; sys.modules['matplotlib'] = None; import simvalid.__main__"
    outcome = run_python("-c", code, "demo", "--plot", "unused.png")
    assert outcome.returncode == 2
    assert "simvalid[plot]" in outcome.stderr


def test_compare(cli, save, rng, tmp_path):
    x, y = rng.normal(size=200), rng.normal(1, 1, 50)
    files = save("a.csv", "load", x), save("b.csv", "Load", y)
    status, out, _ = cli(
        "compare", *files, "--seed", 1, "--json", "--fail-on-reject", "--plot", tmp_path / "c.png"
    )
    assert status == 3
    assert json.loads(out) == sv.compare_distributions(x, y, rng=1).to_dict()


def test_wasserstein(cli, save, rng):
    x, y = rng.random((2, 30, 3))
    files = save("a.csv", "w,u,v", x), save("b.csv", "v,u,w", y[:, ::-1])
    expected = sv.wasserstein(x[:, 1:], y[:, 1:], x[:, 0], y[:, 0], order=1, norm=np.inf)
    out = cli("wasserstein", *files, "--weights", "w", "--order", 1, "--norm", "inf", "--json")[1]
    assert json.loads(out)["distance"] == expected.distance
    assert "Wasserstein distance" in cli("wasserstein", *files)[1]


def test_a_tolerance(cli, files, tmp_path):
    status, out, _ = cli(
        "test", *files, "--tolerance", 2, "--fail-on-reject", "--plot", tmp_path / "t.png"
    )
    assert status == 0
    assert "REJECTED" in out
    assert "model is ADEQUATE" in out
    assert (
        json.loads(cli("test", *files, "--tolerance", 0.5, "--json")[1])["adequacy"]["verdict"]
        == "inadequate"
    )


def test_groups(cli, files, tmp_path):
    rows = "".join(f"{t / 20},{t + 9},run {t % 7}\n" for t in range(20))
    (tmp_path / "runs_of_tests.csv").write_text("t,$v^$,run\n" + rows)
    out = cli("test", tmp_path / "runs_of_tests.csv", files[1], "--groups", "run", "--json")[1]
    assert json.loads(out)["n_resamples"] == 63


def test_the_default_columns(cli, files, tmp_path):
    def test(header, rows):
        (tmp_path / "other.csv").write_text("\n".join([header, *rows]))
        return cli("test", tmp_path / "other.csv", files[1], "--json", "--seed", 0)

    header, *rows = files[0].read_text().splitlines()
    status, out, err = test(f"{header},Remarks", [f"{row},fine" for row in rows])
    assert (status, out, "") == test(header, rows)
    assert "skipping the text in 'Remarks'" in err
    assert "the files end in different columns" in test("$v^$,t", rows)[2]


def test_sizes_are_numbers_percentages_or_columns(cli, save, rng):
    x, u = np.linspace(1, 2, 40), rng.uniform(0.1, 0.3, 40)
    y = np.exp(x) + rng.normal(0, u / 2)
    measured = save("m.csv", "x,y,u (K),limit [%]", x, y, u, np.full(40, 30))
    runs = save("s.csv", "x,y", x, np.exp(x))
    flags = "--noise u --systematic 2% --systematic 0.1 --coverage 2 --tolerance limit --seed 0"
    status, out, _ = cli("test", measured, runs, *flags.split(), "--json")
    sources = [sv.Noise(u / 2), sv.Systematic(0.01, relative=True), sv.Systematic(0.05)]
    expected, result = sv.fmmt(x, y, np.exp, uncertainty=sources, rng=0), json.loads(out)
    assert (status, result["pvalue"]) == (0, expected.pvalue)
    assert [s["sd"] for s in result["budget"]] == pytest.approx([s.sd for s in expected.budget])
    assert result["budget"][0]["name"] == "u (K)"
    assert (result["adequacy"]["relative"], result["adequacy"]["tolerance"][0]) == (True, 0.3)
    for flags, message in {
        "--error-bars v": "--error-bars takes a number, a percentage or a column's name",
        "--noise -1": "--noise -1: sd must not be negative",
        "--coverage 2": "--coverage needs a size",
        "--noise unknown --correlated": "estimated from the same scatter",
    }.items():
        status, _, err = cli("test", measured, runs, "--x", "x", "--y", "y", *flags.split())
        assert (status, message in err) == (2, True), err


def test_records_matrices_and_ensembles(cli, save, rng):
    x = np.linspace(0, 1, 200)
    files = save("m.csv", "x,y", x, autoregressive(0.8, 200, rng)), save("s.csv", "x,y", x, 0 * x)
    _, out, err = cli("test", *files)
    assert "Pass --correlated" in err
    assert "--correlated" in out
    matrix = save("c.csv", "", *0.8 ** np.abs(np.arange(200) - np.arange(200)[:, None]))
    members = [save(f"{k}.csv", "x,y", [0, 1], [0, k - 1]) for k in range(3)]
    for flags, names in [
        (["--memory", 0.05], ["correlated noise"]),
        (["--covariance", matrix], ["covariance"]),
        (["--correlated", "--ensemble", *members], ["correlated noise", "ensemble"]),
    ]:
        status, out, err = cli("test", *files, "--json", *flags)
        assert (status, err) == (0, "")
        assert [source["name"] for source in json.loads(out)["budget"]] == names
    other = save("o.csv", "y", rng.normal(size=300))
    assert "--correlated" in cli("compare", other, files[0], "--columns", "y")[2]
    assert cli("compare", other, files[0], "--columns", "y", "--correlated")[2] == ""


def test_advice_names_flags_and_leaves_the_users_text_alone(cli, save, rng):
    x = np.linspace(0, 1, 200)
    runs = save("s.csv", "x,y", x, 0 * x)
    record = save("m.csv", "x,y", x, autoregressive(0.8, 200, rng))
    assert "--correlated for one record, or --groups for" in cli("test", record, runs)[2]
    noisy = save("n.csv", "x,y", x, rng.normal(size=200))
    assert "--noise unknown" in cli("test", noisy, runs, "--noise", 0.01)[2]
    assert "no column 'groups=3'" in cli("test", noisy, runs, "--y", "groups=3")[2]
    with pytest.warns(UserWarning, match="groups="):  # The command's vocabulary ends with it.
        sv.fmmt(x, autoregressive(0.8, 200, rng), 0.0)
