"""A table gives its own points or a refusal, whatever its dialect, names and packing."""

import bz2
import csv
import gzip
import io
import lzma
import warnings
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.data import OWN

import dppcore as dpp
from dppcore_plugins import Delimited
from dppcore_plugins.formats import delimited

INPUTS, WINDOW = OWN / "inputs", "0,100,0,100"


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("ragged_header.txt", 4, [2.5, 7.1]),
        ("spaced_species.txt", 4, [2.5, 7.1]),
        ("spaced_names.txt", 3, [12, 40]),
        ("quoted_lines.csv", 2, [1, 2]),
        ("packed.csv.gz", 3, [1.5, 2]),
    ],
)
def test_samples(name, count, first):
    pattern = dpp.read_pattern(INPUTS / name, WINDOW)
    assert (len(pattern), pattern.points[0].tolist()) == (count, first)


def test_spaces_and_line_breaks_stay_within_their_cells():
    assert dpp.read_pattern(INPUTS / "quoted_lines.csv", WINDOW).marks["n"][0] == "stems:\n12,14"
    marks = dpp.read_pattern(INPUTS / "spaced_species.txt", WINDOW).marks
    assert (marks["Species"][0], marks["DBH"][0]) == ("Quercus robur L.", 31)


@pytest.mark.parametrize(
    "content",
    [
        *(
            f"id\t{names}\n1\t2.5\t7.1\n2\t8.2\t1.4\n"
            for names in (
                "gx\tgy",
                "PX\tPY",
                "Cell X Position\tCell Y Position",
                "CenterX_global_px\tCenterY_global_px",
            )
        ),
        "CenterX_local_px,CenterY_local_px,CenterX_global_px,CenterY_global_px\n"
        "1,1,2.5,7.1\n2,2,8.2,1.4",
        "x y\n1\t2.5\t7.1\n2\t8.2\t1.4\n",
        "x y\n2.5\t7.1\n8.2\t1.4\n",
        "x y\tdbh\tage\n2.5 7.1\t3\t4\n8.2 1.4\t5\t6\n",
        '"dbh" "x" "y"\n"3" 31 2.5 7.1\n"7" 12 8.2 1.4\n',
        '"sp","x","y"\n"oak",2.5,7.1,\n"ash",8.2,1.4,\n',
        "kind x y\n1 oak 2.5 7.1\n2 ash 8.2 1.4\n",
        "Tree ID   Local X   Local Y   Species\n"
        "1   2.5   7.1   red oak tree\n2   8.2   1.4   ash\n",
    ],
)
def test_names_and_layouts(content, file):
    assert dpp.read_pattern(file("a.txt", content), WINDOW).points.tolist() == [
        [2.5, 7.1],
        [8.2, 1.4],
    ]


@pytest.mark.parametrize(
    "content",
    [
        "tag,x,y\n1,2.5,7.1,31\n2,8.2,1.4,12\n",
        '"sp","x","y"\n"oak",2.5,7.1,31\n"ash",8.2,1.4,12\n',
        "x y\n2 7 31\n8 1 12\n",
        "gy,Tree ID,Species,gx\n73,32,a,b,72.3\n",
        "y,id,owner,x\n7.3,32,Ward, J.,72.3\n1.5,12,Lee, K.,3\n",
        '"y","x","Species"\n"1","66","99",""\n',
        "tag,x,y\n1,68,96,40.6\n2,60,69,57.0\n",
        "tag\tx\ty\tgirth kind\na\t2.5\t7.1\t31\t4\nb\t8.2\t1.4\t12\t4\n",
        "Local X Local Y Species\n2.5 7.1 31 22 oak\n8.2 1.4 12 11 ash\n",
    ],
)
def test_a_header_out_of_step_is_refused(content, file):
    with pytest.raises(dpp.InputError, match="the header"):
        dpp.read_pattern(file("a.txt", content), WINDOW)


@pytest.mark.parametrize(
    "content",
    [
        "dbh x y\n1 31.5 2.5 7.1\n2 12 8.2 1.4\n",
        '"dbh" "x" "y"\n"a" 31.5 2.5 7.1\n"b" 12 8.2 1.4\n',
        '"x","y","note"\n"1",2.5,7.1,\n"2",8.2,1.4,\n',
    ],
)
def test_likely_row_names_are_announced(content, file):
    with pytest.warns(dpp.DPPWarning, match="taken for row names"):
        pattern = dpp.read_pattern(file("a.txt", content), WINDOW)
    assert pattern.points.tolist() == [[2.5, 7.1], [8.2, 1.4]]


def test_a_name_that_holds_the_separator_is_not_passed_in_silence(file):
    with pytest.warns(dpp.DPPWarning, match="the header has 5 names"):
        dpp.read_pattern(file("a.csv", "area, mean,x,y,dbh\n1,2,3,4\n5,6,7,8\n"), WINDOW)


def test_the_sides_of_boxes_give_their_middles(file):
    with pytest.warns(dpp.DPPWarning, match="middles of XMin–XMax and YMin–YMax"):
        pattern = dpp.read_pattern(file("a.csv", "XMin,XMax,YMin,YMax\n1,4,10,20\n"), WINDOW)
    assert pattern.points.tolist() == [[2.5, 15]]


@pytest.mark.parametrize("names", ["x,y,z", "Position X,Position Y,Position Z", "gx,gy,Z (µm)"])
def test_an_unused_z_is_announced(names, file):
    path = file("a.csv", f"{names}\n1,2,3\n4,5,6\n")
    with pytest.warns(dpp.DPPWarning, match="kept as a mark.*three axes"):
        assert dpp.read_pattern(path, WINDOW).dim == 2
    with pytest.warns(dpp.DPPWarning, match="kept as a mark"):
        dpp.Pattern({name: [1] for name in names.split(",")}, WINDOW)


NAMES = [("x", "y"), ("Local X", "Local Y"), ("Centroid X µm", "Centroid Y µm"), ("gx", "gy")]
WORDS = ["oak", "red oak", "Quercus robur L.", "a,b", "1;2", '5" pot', "two\nlines 1,2", "", "3 4"]
OTHERS = {
    "Tree ID": st.integers(1, 99).map(str),
    "tag": None,  # counts the rows
    "Mean Signal": st.integers(1, 999).map(lambda n: str(n / 10)),
    "Species": st.sampled_from(WORDS),
}


@st.composite
def tables(draw):
    """Text, the points in it, and whether it is written so that nothing is in doubt."""
    count, axes = draw(st.integers(1, 6)), draw(st.sampled_from(NAMES))
    scale, separator = draw(st.sampled_from([1, 100])), draw(st.sampled_from(",;\t| "))
    decimal = draw(st.sampled_from("." if separator == "," else ".,"))
    whole = st.lists(st.integers(0, 100 * scale), min_size=count, max_size=count)
    points = np.array([draw(whole), draw(whole)]) / scale
    columns = {
        name: [f"{v:g}".replace(".", decimal) for v in values]
        for name, values in zip(axes, points, strict=True)
    }
    for name in draw(st.lists(st.sampled_from(list(OTHERS)), unique=True)):
        cells = [str(i + 1) if OTHERS[name] is None else draw(OTHERS[name]) for i in range(count)]
        columns[name] = [c.replace(".", decimal) for c in cells] if name != "Species" else cells
    names = draw(st.permutations(list(columns)))
    rows = [list(names), *map(list, zip(*(columns[name] for name in names), strict=True))]
    flaw = draw(st.sampled_from([None, None, "row names", "last name lost", "no quotes"]))
    if flaw == "row names":
        rows[1:] = [[str(i), *row] for i, row in enumerate(rows[1:], 1)]
    if flaw == "last name lost" and names[-1] not in axes:
        rows[0].pop()
    text, ending = io.StringIO(), draw(st.sampled_from(["\n", "\r\n"]))
    text.write(draw(st.sampled_from(["", "Survey of the plot" + ending * 2])))
    if flaw == "no quotes":
        text.writelines(separator.join(row).replace("\n", "") + ending for row in rows)
    else:
        quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
        csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting).writerows(
            rows
        )
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
    return (
        text.getvalue().encode(encoding),
        points.T,
        flaw is None and separator != " " and count > 1,
    )


@given(table=tables())
@settings(max_examples=300)
def test_any_dialect_gives_the_points_or_a_refusal(table, tmp_path):
    content, points, clean = table
    (path := tmp_path / "table.txt").write_bytes(content)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dpp.DPPWarning)
            found = dpp.read_pattern(path, WINDOW).points
    except dpp.InputError:
        assert not clean
    else:
        np.testing.assert_array_equal(found, points)


@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "a.geojson", "a.csv.gz", "a.tsv.zip"])
def test_all_that_is_written_reads_back(name, tmp_path):
    marks = {
        "x_m": [7.5, np.inf if "geo" not in name else 1.0, np.nan],
        "text": ["open\n3,4,b,1,2,3,4,5,6\n5\t6", "", None],
        "codes": ["1.1", "1.10", "NA"],
        " stat ": [None, None, "Total"],
        "": [True, False, True],
        "mixed": np.array([1.5, "dead", 2], dtype=object),
        "large": [2**62 + 1, 0, -1],
    }
    pattern = dpp.Pattern([(1, 2), (3, 4), (5, 1e-9)], WINDOW, marks)
    dpp.write_pattern(pattern, tmp_path / name)
    assert dpp.read_pattern(tmp_path / name, WINDOW) == pattern


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


TABLE = b"x;y\n1,5;2\n3;4\n"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv.gz", gzip.compress(TABLE)),
        ("a.csv", gzip.compress(TABLE)),
        ("a.csv.gz", TABLE),
        ("a.txt.bz2", bz2.compress(TABLE)),
        ("a.xz", lzma.compress(TABLE)),
        ("a.zip", zipped(**{"d/a.csv": TABLE, "__MACOSX/d/._a.csv": "", "README.txt": "1 2"})),
    ],
    ids=range(6),
)
def test_packed_tables(name, content, file):
    assert dpp.read_pattern(file(name, content), WINDOW).points.tolist() == [[1.5, 2], [3, 4]]


def test_an_archive_of_several_asks_for_one(file):
    path = file("a.zip", zipped(**{"a.csv": TABLE, "b.csv": "x,y\n9,9"}))
    with pytest.raises(dpp.InputError, match=r"'a.csv', 'b.csv'.*member="):
        dpp.read_pattern(path, WINDOW)
    assert dpp.read_pattern(path, WINDOW, member="b.csv").points.tolist() == [[9, 9]]
    with pytest.raises(dpp.InputError, match="cannot be unpacked"):
        dpp.read_pattern(file("a.gz", gzip.compress(TABLE)[:-9]), WINDOW)


@pytest.mark.parametrize("suffix", [".csv", ".geojson", ".xlsx", ".rds", ".parquet", ".gpkg"])
@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "an HDF5 file"),
        (b"%PDF-1.7\n1 0 obj", "a PDF document"),
        (zipped(**{"word/document.xml": ""}), "a Word document"),
        (np.random.default_rng(0).bytes(999), "unknown kind"),
        (np.arange(99.0).tobytes(), "unknown kind"),
    ],
    ids=range(5),
)
def test_a_binary_file_is_named_for_what_it_is(suffix, content, kind, file):
    with pytest.raises(dpp.InputError, match=f"{kind}|pip install") as caught:
        dpp.read_pattern(file(f"a{suffix}", content))
    assert not any(word in str(caught.value) for word in ("damaged", "encoding"))


def test_too_many_cells_are_refused_before_they_are_parsed(monkeypatch):
    monkeypatch.setattr(delimited, "to_table", None)
    with pytest.raises(dpp.InputError, match="limit of 200 million"):
        Delimited(separator=",").read(b"x,y" + b",a" * 20_000 + b"\n" + b"1,2\n" * 10_050)
