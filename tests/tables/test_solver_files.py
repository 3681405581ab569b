"""Solvers' files that are easy to misread, and those that hold no table."""

import gzip
import io
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

import simvalid as sv


def rows_of(table):
    return np.asarray(table).tolist()


def test_the_files_of_energyplus_abaqus_and_openfoam(data):
    with pytest.warns(UserWarning, match="the dates have no year"):
        table = sv.read_table(data / "messy" / "made_energyplus.csv")
    assert table.units == ["", "C", ""]
    assert table["Hall:Zone Air Temperature"].tolist() == [19.5, 19.25, 19]
    assert (np.diff(table["Date/Time"]) == np.timedelta64(1, "h")).all()
    table = sv.read_table(data / "messy" / "made_abaqus.rpt")
    assert table.names == ["Node Label", "U.Magnitude", "U.U1", "U.U2"]
    assert rows_of(table) == [[1, 0, 0, 0], [2, 5e-4, 3e-4, -4e-4], [3, 1.3e-3, 5e-4, -1.2e-3]]
    table = sv.read_table(data / "messy" / "made_bracketed_profile.xy")
    assert rows_of(table) == [[0.005, 1.25], [0.015, 1.5], [0.025, 1.625]]


def test_energyplus_over_new_year_and_a_leap_day(table_of):
    stamps = " 12/31  24:00:00", " 01/01  00:15:00", " 02/29  00:15:00", " 03/01  00:15:00"
    rows = "".join(f"{stamp},1\n" for stamp in stamps)
    with pytest.warns(UserWarning, match="taken to begin in 2003"):
        table = table_of(f"Run 3\nDATE/TIME,Fan:Power [W](TimeStep) \n{rows}")
    assert (np.diff(table["Date/Time"]) / np.timedelta64(15, "m")).tolist() == [1, 59 * 96, 96]
    assert table.units == ["", "W"]


def test_an_abaqus_report_of_two_parts(table_of):
    def part(name, value):
        header = [
            ("Element Label", "Int", *["S.Max. Principa"] * 2),
            ("", "Pt", "@Loc 1", "@Loc 2"),
        ]
        top = ["".join(f"{cell:>16}" for cell in cells) for cells in header]
        row = "".join(f"{cell:>16}" for cell in (7, 1, value, "2.5E+03"))
        title = f"Field Output reported at integration points for part: {name}"
        return "\n".join(["", title, "", *top, "-" * 65, row, "", "", "  Total  1.  2.", ""])

    report = "Field Output Report, written today\n" + part("LID-1", "1.") + part("CAN-1", "-4.")
    with pytest.raises(ValueError, match="2 zones: 'LID-1', 'CAN-1'"):
        table_of(report)
    table = table_of(report, zone="can-1")
    assert table.names[1:] == ["Int Pt", "S.Max. Principa @Loc 1", "S.Max. Principa @Loc 2"]
    assert rows_of(table) == [[7, 1, -4, 2500]]


def test_a_counted_list_of_vectors_in_brackets(table_of):
    table = table_of("// t(s) u v w\n2\n(\n  (0 (1 2 3))\n  (0.5 (4 5 -6e-1))\n);\n")
    assert (table.names, table.units[0]) == (["t(s)", "u", "v", "w"], "s")
    assert rows_of(table) == [[0, 1, 2, 3], [0.5, 4, 5, -0.6]]


OLD_LVM = (
    "LabVIEW Measurement\t\nWriter_Version\t0.92\nSeparator\tTab\n***End_of_Header***\t\n\t\n"
    "Channels\t1\t\n{}***End_of_Header***\t\t\nX_Value\tLoad\tComment\n"
)
SPECIAL = "***Start_Special***\nPacket_Notes\nChannels\t9\nGain\t2,000\n***End_Special***\n"


def test_old_labview_shows_its_decimal_mark_or_is_asked_for_it(table_of):
    rows = "1\t1,250\n2\t2,500\n"
    assert table_of(OLD_LVM.format("Delta_X\t1,000000\t\n") + rows)["Load"].tolist() == [1.25, 2.5]
    assert table_of(OLD_LVM.format("") + rows + "3\t0,5\n")["Load"].tolist() == [1.25, 2.5, 0.5]
    with pytest.raises(ValueError, match="the comma in '1,250' may mark decimals or thousands"):
        table_of(OLD_LVM.format("") + rows)


@pytest.mark.parametrize("place", range(4))
def test_labviews_special_blocks_are_skipped(table_of, place):
    parts = [SPECIAL * (k == place) for k in range(4)]
    header = OLD_LVM.format(f"{parts[0]}X0\t0,0\t\nDelta_X\t0,5\t\n")
    table = table_of(f"{header}{parts[1]}\t1,250\n{parts[2]}\t2,500\n{parts[3]}")
    assert rows_of(table) == [[0, 1.25], [0.5, 2.5]]


@pytest.mark.parametrize(
    "zone",
    [
        "I=4, DATAPACKING=BLOCK\n0 1\n2 3\n10 10\n10 13\n",
        "I=2, J=2, F=BLOCK\n0, 1, 2, 3, 3*10\n13\n",
        "I=4\n0 1 2\n3\n10 10 10\n13\n",
        "I=4\n0 1 2 3\n10 10 10 13\n",
        "I=4, F=POINT\n0 10 1 10\n2 10 3 13\n",
        'T="I=9, F=BLOCK" I=4\n0 10\n1 10\n2 10\n3 13\n',
    ],
)
def test_tecplot_in_blocks_and_in_points(table_of, zone):
    assert rows_of(table_of(f"VARIABLES=x,y\nZONE {zone}")) == [[0, 10], [1, 10], [2, 10], [3, 13]]


@pytest.mark.parametrize(
    ("zone", "message"),
    [
        ("I=600\n0 1\n1 2\n2 3\n", "states 600 points, but has 3 rows"),
        ("I=1 J=2 F=POINT\n0 1\n1 2\n2 3\n", "states 2 points, but has 3 rows"),
        ("I=3 F=BLOCK\n0 1 2\n3 4\n", "states 3 points, but has 5 values for 2 variables"),
        ("I=2\n0 1\n10 11\n", "by point or by variable"),
        ("I=4\n0 1\n2 3\n10 10\n10 13\n", "by point or by variable"),
        ("I=4\n0 10 1 10\n2 10 3 13\n", "by point or by variable"),
        ("F=BLOCK\n0 1\n2 3\n", "BLOCK data need"),
        ("I=2 F=BLOCK\n9999999*1\n", "repeats give more than 4 values"),
        ("I=2 F=BLOCK VARLOCATION=([2]=CELLCENTERED)\n0 1\n2\n", "nodal values"),
    ],
)
def test_a_tecplot_zone_that_does_not_fit_its_settings(table_of, zone, message):
    with pytest.raises(ValueError, match=f"line 2: .*{message}"):
        table_of(f"VARIABLES=x,y\nZONE {zone}")


@pytest.mark.parametrize("outside", ["-1e+37", "-9.99999993e+36", "-3.40282e+37", "-1e+300"])
def test_a_probe_outside_the_mesh_in_either_precision(table_of, outside):
    table = table_of(
        f"# Probe 0 (0 0 0)\n# Probe 1 (9 0 0)\n# Time\n0.1 2 {outside}\n0.2 3 {outside}\n"
    )
    assert_array_equal(table, [[0.1, 2, np.nan], [0.2, 3, np.nan]])


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


GLSTAT = (
    " time...........................   0.00000E+00\n kinetic energy.................   2.5E+04\n"
)
OTHER_FILES = {
    "glstat": GLSTAT.encode() * 3,
    "LS-DYNA's ASCII": b" crash\n   ls-dyna smp.1 d   date 01/02/2020\n\n 1 0.5 0.25\n",
    "XML file": b'<?xml version="1.0"?>\n<run>\n<v>\n1 2\n3 4\n</v>\n</run>\n',
    "VTK mesh in XML": b'<?xml version="1.0"?>\n<VTKFile type="PolyData">\n1 2\n</VTKFile>',
    "HTML": "<html><td>1</td></html>".encode("utf-16"),
    "JSON": b'{"t": [1, 2],\n "y": [3, 4]}\n',
    "gzip": gzip.compress(b"x,y\n1,2\n"),
    "MATLAB": written(lambda stream: savemat(stream, {"x": [1.0]})),
    "NumPy": written(lambda stream: np.save(stream, [1.0])),
    "zip archive": written(lambda stream: np.savez(stream, [1.0])),
    "NetCDF": b"CDF\x01" + bytes(28),
    "pickle": pickle.dumps({"x": [1.0]}),
}


@pytest.mark.parametrize("kind", OTHER_FILES)
def test_a_refusal_says_what_the_file_seems_to_be(tmp_path, kind):
    (path := tmp_path / "output").write_bytes(OTHER_FILES[kind])
    with pytest.raises(ValueError, match=f"output: .*seems to be .*{kind}"):
        sv.read_table(path)


@pytest.mark.parametrize("dtype", ["u1", "<i2", ">i2", "<i4", "<f4", ">f8"])
def test_raw_numbers_seem_to_be_binary(tmp_path, dtype):
    (path := tmp_path / "output").write_bytes((100 + 99 * np.sin(np.arange(500))).astype(dtype))
    with pytest.raises(ValueError, match="seems to be binary"):
        sv.read_table(path)


@pytest.mark.parametrize("above", ['{"rate": 10}\nx,y', "<u>,<v>", "LS-DYNA results\nx,y"])
def test_a_table_that_only_begins_like_another_format(table_of, above):
    assert rows_of(table_of(f"{above}\n1,2\n3,4\n")) == [[1, 2], [3, 4]]
