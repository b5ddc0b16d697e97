import json
import sys

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support.data import OWN, dataset, external

import dppcore as dpp
from dppcore_plugins import Box, Polygon

LONLAT = OWN / "inputs" / "lonlat.geojson"


def test_degrees_are_never_taken_for_planar():
    with pytest.raises(dpp.InputError, match="--degrees project"):
        dpp.read_pattern(LONLAT)


def test_a_projection_keeps_geodesic_distances():
    pyproj = pytest.importorskip("pyproj")
    with pytest.warns(dpp.DPPWarning, match="projected to metres|no window"):
        pattern = dpp.read_pattern(LONLAT, degrees="project")
    degrees = [f["geometry"]["coordinates"] for f in json.loads(LONLAT.read_text())["features"]]
    geodesic = pdist(degrees, lambda a, b: pyproj.Geod(ellps="WGS84").inv(*a, *b)[2])
    np.testing.assert_allclose(pdist(pattern.points), geodesic, rtol=0.005)
    assert "projected to metres" in pattern.notes[0]


def test_geojson_brings_its_window_and_properties(tmp_path):
    ring = [[500, 500], [510, 500], [500, 510], [500, 500]]
    features = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": where}, "properties": marks}
        for kind, where, marks in [
            ("Polygon", [ring], None),
            ("Point", [501, 502], {"dbh": 3.5}),
            ("MultiPoint", [[503, 504], [505, 501]], {"kind": "ash"}),
        ]
    ]
    (path := tmp_path / "a.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    marks = {"dbh": [3.5, np.nan, np.nan], "kind": [None, "ash", "ash"]}
    assert dpp.read_pattern(path) == dpp.Pattern([(501, 502), (503, 504), (505, 501)], ring, marks)
    assert dpp.read_window(path) == Polygon(ring)


def test_a_spreadsheet_with_a_title_and_two_sheets(tmp_path, towns):
    pytest.importorskip("python_calamine")
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [["Towns"], [], ["Name", "X (miles)", "Y (miles)"]]:
        book.active.append(row)
    for x, y in towns.points.tolist():
        book.active.append(["Ávila", x, y])
    book.create_sheet("Notes").append(["nothing here"])
    book.save(path := tmp_path / "towns.xlsx")
    expected = dpp.Pattern(towns.points, towns.window, {"Name": ["Ávila"] * 69})
    assert dpp.read_pattern(path, towns.window) == expected
    book.copy_worksheet(book.active)
    book.save(path)
    with pytest.raises(dpp.InputError, match="sheet="):
        dpp.read_pattern(path, towns.window)
    assert dpp.read_pattern(path, towns.window, sheet="Sheet Copy") == expected


@pytest.mark.parametrize("file", ["hamster.rds", "ants.rda"])
def test_spatstat_files_bring_their_window_and_marks(file):
    pytest.importorskip("rdata")
    assert dpp.read_pattern(external(file)) == dataset(file.partition(".")[0])


def test_an_r_file_with_several_objects(towns):
    pytest.importorskip("rdata")
    path = OWN / "inputs" / "towns.rda"
    with pytest.raises(dpp.InputError, match="object="):
        dpp.read_pattern(path)
    marked = dpp.read_pattern(path, object="marked")
    assert (marked.points == towns.points).all()
    assert marked.window == towns.window
    assert marked.marks["side"].tolist() == ["west" if x < 20 else "east" for x, _ in towns.points]
    assert dpp.read_pattern(path, object="holed").window.volume == 1600 - 1
    assert dpp.read_window(path, object="pixels").volume == pytest.approx(1600)
    assert len(dpp.read_pattern(path, towns.window, object="frame")) == 69


def test_a_missing_extra_gives_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(dpp.InputError, match=r"pip install 'dppcore\[files\]'"):
        dpp.read_pattern(OWN / "inputs" / "towns.rda")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.wkt", "POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0), (1 1, 2 1, 2 2, 1 1))"),
        ("a.csv", "ring,x,y\n1,0,0\n1,4,0\n1,4,4\n1,0,4\n2,1,1\n2,2,1\n2,2,2\n"),
        (
            "a.geojson",
            '{"type": "Polygon", "coordinates": '
            "[[[0,0],[4,0],[4,4],[0,4],[0,0]], [[1,1],[2,1],[2,2],[1,1]]]}",
        ),
    ],
)
def test_window_files(name, content, tmp_path):
    (tmp_path / name).write_text(content)
    expected = Polygon([(0, 0), (4, 0), (4, 4), (0, 4)], holes=[[(1, 1), (2, 1), (2, 2)]])
    assert dpp.read_window(tmp_path / name) == expected


def test_a_bad_vertex_names_its_line(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n0,0\n#VALUE!,0\n4,4\n0,4\n")
    with pytest.raises(dpp.InputError, match="line 3: a vertex needs two numbers"):
        dpp.read_window(tmp_path / "a.csv")


def test_windows_as_text():
    assert dpp.read_window("-1,1, 0,2") == Box([(-1, 1), (0, 2)])
    assert dpp.read_window("POLYGON((0 0, 2 0, 0 2, 0 0))").volume == 2
    for text in ("0,0,100,60", "100x60", "0,,1,"):
        with pytest.raises(dpp.InputError, match=r"xmin, ?xmax"):
            dpp.read_window(text)
    with pytest.raises(dpp.InputError, match="pair for each axis"):
        dpp.read_window("0,1,0")
    assert (
        dpp.Pattern([], "0,1,2,3")
        == dpp.Pattern([], [0, 1, 2, 3])
        == dpp.Pattern([], [(0, 1), (2, 3)])
    )
