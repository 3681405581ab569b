"""The forms that particular programs write."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import simvalid as sv

NAN = np.nan
LVM = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\n***End_of_Header***\t\n\t\n"
SEGMENT = (
    "Channels\t2\t\t\nY_Unit_Label\tN\tm/s^2\t\nX_Dimension\tTime\tTime\t\nX0\t1,0E+0\t1,0E+0\t\n"
    "Delta_X\t2,5E-1\t2,5E-1\t\n***End_of_Header***\t\t\t\nX_Value\tLoad\tShake\tComment\n"
    "\t0,125\t7,250\tstart\n\t0,375\t8,500\n\t0,625\t9,750\n"
)
COMSOL = "% Model:   rod.mph\n% Version:   COMSOL 6.1\n% Nodes:   2\n% Length unit:   mm\n"
TOA5 = (
    '"TOA5","mast","CR1000","77","CR1000.Std.32","CPU:m.CR1","5","Ten"\n'
    '"TIMESTAMP","RECORD","WS","T"\n"TS","RN","m/s","Deg C"\n"","","Avg","Smp"\n'
    '"2024-05-01 00:10:00",0,"NAN",3.5\n"2024-05-01 00:20:00.5",1,2.25,"INF"\n'
)
FORMS = {
    "Fluent report": (
        '"drag-rfile"\n"Iteration" "drag etc.."\n("Iteration" "lift force" "drag")\n1 2 3\n2 4 6\n',
        {"Iteration": [1, 2], "lift force": [2, 4], "drag": [3, 6]},
    ),
    "Fluent plot": (
        '(labels "Position" "Static Pressure")\n\n((xy/key/label "a")\n0\t5\n1\t6\n)\n',
        {"Position": [0, 1], "Static Pressure": [5, 6]},
    ),
    "OpenFOAM scalar probes": (
        "# Probe 0 (0 0 0)\n# Probe 1 (9 0 0)  # Not Found\n# Probe 0 1\n# Time\n1 5 -1e+300\n",
        {"Time": [1], "Probe 0": [5], "Probe 1": [NAN]},
    ),
    "OpenFOAM vector probes": (
        "# Probe 0 (0 0 0)\n#  Time\n  0.5   (1 2 3)\n  1   (4 5 6)\n",
        {"Time": [0.5, 1], "Probe 0 x": [1, 4], "Probe 0 y": [2, 5], "Probe 0 z": [3, 6]},
    ),
    "OpenFOAM nested forces": (
        "# Forces\n# CofR : (0 0 0)\n# Time\tforces(pressure viscous)\n1\t((1 2 3) (4 5 6))\n",
        {"Time": [1]}
        | {f"forces pressure {axis}": [1 + i] for i, axis in enumerate("xyz")}
        | {f"forces viscous {axis}": [4 + i] for i, axis in enumerate("xyz")},
    ),
    "OpenFOAM named components": (
        "# Force\n#\n# Time  \t(total_x total_y total_z)\n1\t(7 8 9)\n",
        {"Time": [1], "total_x": [7], "total_y": [8], "total_z": [9]},
    ),
    "OpenFOAM coefficients": (
        "# Force coefficients\n# magUInf : 20\n# Time  \tCd  \tCl\n1\t0.5\t0.25\n",
        {"Time": [1], "Cd": [0.5], "Cl": [0.25]},
    ),
    "old OpenFOAM probes": (
        "# x 0 1\n# y 0 0\n# z 0 0\n# Time\n1 5 -1.79769e+307\n",
        {"Time": [1], "Probe 0": [5], "Probe 1": [NAN]},
    ),
    "a probe without a column": (
        "# Probe 0 (9 0 0)\n# Probe 1 (0 0 0)\n# Probe 1\n# Time\n1 5\n",
        {"Time": [1], "Probe 1": [5]},
    ),
    "a probe in prose": ("# Probe 1 (hot wire)\nx,y\n0,1\n1,2\n", {"x": [0, 1], "y": [1, 2]}),
    "Fluent monitor": (
        '(title "Drag")\n(labels "Iterations" "Cd")\n1 0.5\n',
        {"Iterations": [1], "Cd": [0.5]},
    ),
    "HOBO": ('"#","Temp, °C"\n1,2.5\n2,3.5\n', {"#": [1, 2], "Temp, °C": [2.5, 3.5]}),
    "unknown units": ("Time,Haze\ns,NTU\n0,1\n1,2\n", {"Time": [0, 1], "Haze": [1, 2]}),
    "numbers for names": ("x,10,20\nm,K,K\n0,1,2\n", {"x": [0], "10": [1], "20": [2]}),
    "merged cells": ("Time,Run 1,\n,T,q\n0,1,2\n", {"Time": [0], "T": [1], "q": [2]}),
    "LabVIEW": (
        LVM + SEGMENT,
        {"X_Value": [1, 1.25, 1.5], "Load": [0.125, 0.375, 0.625], "Shake": [7.25, 8.5, 9.75]},
    ),
    "COMSOL in columns": (
        COMSOL + "% x      T (K) @ t=0    T (K) @ t=1 u (m/s) @ t=1\n0 293 294 1\n1 NaN 295 2\n",
        {
            "x": [0, 1],
            "T (K) @ t=0": [293, NAN],
            "T (K) @ t=1": [294, 295],
            "u (m/s) @ t=1": [1, 2],
        },
    ),
    "COMSOL as CSV": (
        '% Model,rod.mph\n% Table,Probe\n% Time (s),"Temperature (K), Point: 1"\n0,293\n1,294\n',
        {"Time (s)": [0, 1], "Temperature (K), Point: 1": [293, 294]},
    ),
    "commented Tecplot": (
        '# Wall\n#variables="x","c f"\n1, 2\n3, 4\n',
        {"x": [1, 3], "c f": [2, 4]},
    ),
    "Tecplot's own export": (
        'TITLE = "t"\nVARIABLES = "x"\n"y"\nZONE T="one"\n STRANDID=0, SOLUTIONTIME=0\n'
        " I=2, J=1, K=1, ZONETYPE=Ordered\n DATAPACKING=POINT\n DT=(SINGLE SINGLE )\n 1 2\n 3 4\n",
        {"x": [1, 3], "y": [2, 4]},
    ),
    "metadata": (
        "Rate,10\nGain,2\nOffset,0.5\nSerial,4411\nSite,North\nt,v\ns,V\n1,2\n3,4\n",
        {"t": [1, 3], "v": [2, 4]},
    ),
    "metadata above labels": ("Rate,10\nid,t,v\na,1,2\n", {"id": ["a"], "t": [1], "v": [2]}),
    "padded lines": (
        "x,U,z,T\n0,1,0,20\nNaN,NaN,1,25\nNaN,NaN,2,31\n",
        {"x": [0, NAN, NAN], "U": [1, NAN, NAN], "z": [0, 1, 2], "T": [20, 25, 31]},
    ),
    "Fortran without an E": (
        "a b\n0.1234-101 1.5+102\n-.25-100 2.0D+00\n",
        {"a": [0.1234e-101, -0.25e-100], "b": [1.5e102, 2]},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_its_names_and_values(table_of, form):
    content, expected = FORMS[form]
    table = table_of(content)
    assert table.names == list(expected)
    for name, values in expected.items():
        assert_array_equal(table[name], values)


def test_declared_units(table_of):
    assert table_of(LVM + SEGMENT).units == ["s", "N", "m/s^2"]
    assert table_of(FORMS["COMSOL in columns"][0]).units == ["mm", "K", "K", "m/s"]
    assert table_of(FORMS["COMSOL in columns"][0])["T @ t=1"].tolist() == [294, 295]
    assert table_of(FORMS["metadata"][0]).units == ["s", "V"]
    assert table_of(LVM + SEGMENT)["time"][0] == 1


def test_toa5(table_of):
    table = table_of(TOA5)
    assert (table.names, table.units) == (
        ["TIMESTAMP", "RECORD", "WS", "T"],
        ["", "", "m/s", "Deg C"],
    )
    assert table["timestamp"][1] == np.datetime64("2024-05-01T00:20:00.5")
    assert_array_equal(table[["WS", "T"]], [[NAN, 3.5], [2.25, NAN]])


SEVERAL = {
    "Tecplot": 'variables=x,y\nzone t="a"\n1 2\nzone t="B b"\n3 4\n5 6\n',
    "Tecplot under a plain header": 'x y\nzone t="a"\n1 2\nzone t="B b"\n3 4\n5 6\n',
    "Fluent": '(labels "x" "y")\n((xy/key/label "a")\n1 2\n)\n\n'
    '((xy/key/label "B b")\n3 4\n5 6\n)\n',
    "stacked": "a\nx,y\n1,2\n\nB b\nx,y\n3,4\n5,6\n",
    "stacked with other names": "a\np,q,r\n1,2,3\n\nB b\nx,y\n3,4\n5,6\n",
    "commented": "# a\n# x y\n1 2\n\n\n# B b\n# x y\n3 4\n5 6\n",
}


@pytest.mark.parametrize("form", SEVERAL)
def test_zones_are_listed_and_chosen(table_of, form):
    with pytest.raises(ValueError, match="holds 2 zones: 'a', 'B b'; choose one with zone="):
        table_of(SEVERAL[form])
    for zone in "b  B", 2, "2":
        assert_array_equal(table_of(SEVERAL[form], zone=zone)[["x", "y"]], [[3, 4], [5, 6]])
    with pytest.raises(ValueError, match="no zone '3', only 'a', 'B b'"):
        table_of(SEVERAL[form], zone=3)


def test_restarts_and_segments_are_zones(table_of):
    report = FORMS["Fluent report"][0]
    for content in report + report, LVM + SEGMENT + "\t\n" + SEGMENT:
        with pytest.raises(ValueError, match="holds 2 zones"):
            table_of(content)
        assert_array_equal(table_of(content, zone=1), table_of(content, zone=2))


def test_faults_keep_their_line_numbers(table_of):
    with pytest.raises(ValueError, match="line 7, 'y': 'x7' is not a finite number"):
        table_of(SEVERAL["Tecplot"] + "7 x7\n", zone=2)["y"]
    with pytest.raises(ValueError, match="Spreadsheet format"):
        table_of(COMSOL + "% Coordinates\n0\n1\n% Data (T)\n5\n6\n")
    with pytest.warns(UserWarning, match="differ in X0 or Delta_X"):
        table_of(LVM + SEGMENT.replace("2,5E-1\t\n", "5,0E-1\t\n"))


def test_real_messy_files(data):
    def read(name, **options):
        return sv.read_table(data / "messy" / name, **options)

    wind = read("askervein_bom_units_above_header.csv")
    assert (wind.names[0], wind.units[0], np.shape(wind)) == ("DIST", "m", (3, 17))
    heat = read("dsc_bom_units_below_header.csv")
    assert heat.names == ["time", "Temp", "Heat Flow Rate"]
    assert np.asarray(heat)[0].tolist() == [28.4, 323, 0.00687]
    assert read("tecplot_naca0012_ladson_3zones.dat", zone="120 grit").names[0] == "alpha, deg"
    assert_allclose(read("labview_short.lvm")["X_Value"], 3.90625e-5 * np.arange(10))
    assert read("labview_multi_time_column.lvm").units == ["s", "Volts", "s", "g"]


@pytest.mark.parametrize("folder", ["pmma", "helium", "panel"])
def test_real_studies_read_as_numpy_reads_them(data, folder):
    paths = sorted((data / folder).rglob("*.csv"))
    assert paths
    for path in paths:
        table = sv.read_table(path)
        above = path.read_text(encoding="utf-8-sig").splitlines()[:2]
        n_above = sum(line.lstrip(' "[(')[:1].isalpha() for line in above)
        expected = np.genfromtxt(path, delimiter=",", skip_header=n_above, encoding="utf-8-sig")
        assert_array_equal(table, expected[~np.isnan(expected).all(axis=1)])
        assert table.names in [[name.strip(' "') for name in line.split(",")] for line in above]
