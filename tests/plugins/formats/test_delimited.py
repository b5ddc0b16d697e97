"""Files as people save them give the clean file's result, or a refusal that says what to do."""

import csv
import io

import numpy as np
import pytest
from support.data import OWN, external

import dppcore as dpp

WINDOW = "0,40,0,40"
INPUTS = OWN / "inputs"
POINTS = [(1.5, 2.25), (30, 4.5), (12.75, 39)]
CLEAN = "x,y,name\n1.5,2.25,Ávila\n30,4.5,León\n12.75,39,Soria\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "points.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return dpp.read_pattern(path, WINDOW, **options)

    return read


@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
@pytest.mark.parametrize(
    "name",
    [
        "imagej.csv",
        "qupath.tsv",
        "excel_german.csv",
        "unicode_text.txt",
        "r_row_names.csv",
        "r_write_table.txt",
        "no_header.dat",
    ],
)
def test_exports_give_the_towns(name, towns):
    np.testing.assert_array_equal(dpp.read_pattern(INPUTS / name, WINDOW).points, towns.points)


def test_utm_gives_the_same_fit(towns, towns_fit):
    pattern = dpp.read_pattern(INPUTS / "utm.csv", "330000,330040,5200000,5200040")
    np.testing.assert_allclose(pattern.points - (330_000, 5_200_000), towns.points, atol=1e-8)
    assert dpp.fit(pattern, "gaussian").loglik == pytest.approx(towns_fit.loglik)


def test_a_duplicate_reads_and_has_no_likelihood():
    pattern = dpp.read_pattern(INPUTS / "duplicate.csv", WINDOW)
    with pytest.raises(dpp.InputError, match=r"rows \d+ and \d+ .*drop_duplicates.*jitter"):
        dpp.fit(pattern, "gaussian")


def test_a_missing_coordinate_names_its_line():
    with pytest.raises(dpp.InputError, match=r"line \d+ .*--missing drop"):
        dpp.read_pattern(INPUTS / "missing.csv", WINDOW)
    with pytest.warns(dpp.DPPWarning, match="dropped 1 point"):
        assert len(dpp.read_pattern(INPUTS / "missing.csv", WINDOW, missing="drop")) == 68


def test_two_plots_split():
    groups = dpp.read_pattern(INPUTS / "two_plots.csv", WINDOW).split("plot")
    assert [len(group) for group in groups.values()] == [69, 69]


def test_no_coordinates_lists_the_columns():
    first = (INPUTS / "no_coordinates.tsv").read_text().split("\t")[0]
    with pytest.raises(dpp.InputError, match=f"among the columns '{first}'.*--x and --y"):
        dpp.read_pattern(INPUTS / "no_coordinates.tsv", WINDOW)


def test_oak_and_beech():
    pattern = dpp.read_pattern(external("oak_beech.txt"), "0,80,0,80")
    assert (len(pattern), *pattern.points[0], pattern.marks["dbh"][0]) == (244, 2.31, 77.05, 57.1)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(CLEAN.replace(",", separator) for separator in ("\t", ";", "|", "  ", ", ")),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", "\n,,\n", ",\n")),
        *(
            CLEAN.replace("x,y", header)
            for header in (
                "X,Y",
                "x (m),y (m)",
                "X [µm],Y [µm]",
                "XM,YM",
                "Centroid X µm,Centroid Y µm",
                "Location_Center_X,Location_Center_Y",
                "POINT_X,POINT_Y",
                "Easting,Northing",
            )
        ),
        GERMAN,
        "sep=;\n" + GERMAN,
        "Survey of 2024\n\n# metres\n" + CLEAN,
        CLEAN.replace("name\n", "name\nm,m,\n"),
        "name,y,x\nÁvila,2.25,1.5\nLeón,4.5,30\nSoria,39,12.75",
    ],
)
def test_a_way_of_saving_changes_nothing(content, read):
    assert read(content) == dpp.Pattern(POINTS, [(0, 40)] * 2, {"name": ["Ávila", "León", "Soria"]})


def test_a_code_page_is_announced_or_named(read):
    with pytest.warns(dpp.DPPWarning, match="Windows-1252.*encoding="):
        assert read(CLEAN.encode("cp1252")).marks["name"][0] == "Ávila"
    assert read("x,y,n\n1,2,Łódź".encode("cp1250"), encoding="cp1250").marks["n"][0] == "Łódź"


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("x;y\n1,234;2,345\n", "line 2.*ambiguous.*decimal="),
        ("x,y\n1,2\n3,5,4,5\n", "line 3 has 4 cells"),
        ("x,y\n1,2\n3,four\n", "line 3: 'four'"),
        ("x,y\n1,2\n#DIV/0!,4\n", "line 3: '#DIV/0!'"),
        ("x y\n1 2\n#N/A 4\n", "line 3 .*--missing drop"),
        ("#REF!,2\n3,4\n5,6\n", "line 1: '#REF!'"),
        ("x,y\n1,2\n#3,4\n", "line 3: '#3'"),
        ("x,y\n1,2\n41,2\n", "line 3 .*--outside drop"),
        ("x,X,y\n1,2,3\n", "could each be the same coordinate"),
        ("id,x,y\n1,1,2\n2,3,4\nTotal,4,6\n", "line 4 is a row of 'Total'"),
        ('x,y,n\n1,2,"open\n3,4,b\n5,6,c"\n', "line 2.*quotation mark"),
        ("1,2,3\n4,5,6\n", "name them with x="),
        ("lon,lat\n1,2\n", "degrees="),
        ("", "empty"),
        (b"x,y\n1,2\x00\n", "NUL"),
    ],
)
def test_what_is_unclear_is_refused_with_the_cause(content, reason, read):
    with pytest.raises(dpp.InputError, match=f"points.csv: .*{reason}"):
        read(content)


def test_options_settle_it(read):
    assert read("x;y\n1,234;2,345\n", decimal=",").points.tolist() == [[1.234, 2.345]]
    assert read("a,b,c\n1,2,3\n", x="c", y="A").points.tolist() == [[3, 1]]


def test_a_label_that_starts_with_a_hash_is_no_comment(read):
    pattern = read("# scale,2\ntag,x,y\n#1 oak,1,2\n# a remark\n#2,3,4\n")
    assert pattern.marks["tag"].tolist() == ["#1 oak", "#2"]


def test_labels_that_look_like_numbers_stay_text(read):
    assert read("x,y,tag\n1,2,007\n3,4,12\n").marks["tag"].tolist() == ["007", "12"]


def test_no_written_cell_is_a_formula(tmp_path):
    texts = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", "\t=1", " =1", "'=1"]
    pattern = dpp.Pattern([(i, 0) for i in range(7)], [(0, 40)] * 2, {"=head": texts})
    dpp.write_pattern(pattern, tmp_path / "out.csv")
    rows = csv.reader(io.StringIO((tmp_path / "out.csv").read_text()))
    assert all(row[2].startswith("'") for row in rows)
    assert dpp.read_pattern(tmp_path / "out.csv", WINDOW) == pattern


def test_unquoted_row_names_before_a_column_of_tags(tmp_path):
    (path := tmp_path / "r.txt").write_text("id x y\n1 104 2.5 7.1\n2 17 8.2 1.4\n3 55 5.6 9.3\n")
    with pytest.warns(dpp.DPPWarning, match="taken for row names"):
        pattern = dpp.read_pattern(path, "0,10,0,10")
    assert pattern.points.tolist() == [[2.5, 7.1], [8.2, 1.4], [5.6, 9.3]]
