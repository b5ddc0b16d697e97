"""Windows from vertices and text, and points from geometries. None of this needs an extra."""

import json
import sys

import pytest
from support.data import OWN

import dppcore as dpp

INPUTS = OWN / "inputs"


@pytest.fixture(autouse=True)
def _no_pyproj(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)


def square(low, high):
    return [[low, low], [high, low], [high, high], [low, high], [low, low]]


@pytest.mark.parametrize(
    ("name", "area"),
    [
        ("rings_by_id.csv", 96),
        ("parts_by_id.csv", 25),
        ("overlapping_parts.csv", 7),
        ("two_shapes.wkt", 41),
    ],
)
def test_areas(name, area):
    assert dpp.read_window(INPUTS / name).volume == pytest.approx(area)


@pytest.mark.parametrize("column", ["L1", "unrelated"])
@pytest.mark.parametrize(
    ("rings", "area"),
    [
        ([(4, 6), (0, 10), (2, 8)], 100 - 36 + 4),  # an island in a hole
        ([(0, 4), (1, 5), (2, 3)], 23 - 1),  # a hole in two parts that overlap
    ],
)
def test_rings_nest(column, rings, area, file):
    rows = [f"{x},{y},{i}\n" for i, ends in enumerate(rings) for x, y in square(*ends)]
    assert dpp.read_window(file("a.csv", f"x,y,{column}\n" + "".join(rows))).volume == area


def test_an_id_may_number_the_vertices_and_another_name_is_doubted(file):
    assert dpp.read_window(file("a.csv", "id,x,y\n1,0,0\n2,2,0\n3,2,2\n4,0,2\n")).volume == 4
    text = (INPUTS / "rings_by_id.csv").read_text().replace("id", "stand")
    with pytest.warns(dpp.DPPWarning, match="one ring; if the column 'stand'"):
        dpp.read_window(file("a.csv", text))


A, B = "((0 0,2 0,2 2,0 2,0 0))", "((1 1,3 1,3 3,1 3,1 1))"


@pytest.mark.parametrize(
    "text",
    [
        f"POLYGON{A}\nPOLYGON{B}",
        f"POLYGON{A};POLYGON{B};",
        f"MULTIPOLYGON({A},{B})",
        f"GEOMETRYCOLLECTION(POLYGON{A}, POLYGON{B})",
    ],
)
def test_shapes_that_overlap_are_united(text, file):
    assert dpp.read_window(file("a.wkt", text)).volume == dpp.read_window(text).volume == 7


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("CURVEPOLYGON(CIRCULARSTRING(0 0,1 1,2 0,1 -1,0 0))", "curved"),
        (f"MULTISURFACE({A})", "curved"),
        (f"SRID=32632;POLYGON{A}\nSRID=32633;POLYGON{B}", "different reference systems"),
    ],
)
def test_what_is_no_window(text, reason, file):
    for source in (text, file("a.wkt", text)):
        with pytest.raises(dpp.InputError, match=reason):
            dpp.read_window(source)


def test_outlines_become_centroids(file):
    with pytest.warns(dpp.DPPWarning, match="centroids of its 3 outlines"):
        pattern = dpp.read_pattern(INPUTS / "cell_outlines.geojson", "0,999,0,999")
    assert pattern.points.tolist() == [[504.5, 414.5], [544.5, 464.5], [584.5, 424.5]]
    assert dpp.read_window(INPUTS / "cell_outlines.geojson").volume == 3 * 81
    features = json.loads((INPUTS / "cell_outlines.geojson").read_text())["features"]
    region = {"type": "Polygon", "coordinates": [square(400, 600)]}
    features += [
        {"type": "Feature", "geometry": region, "properties": {"objectType": "annotation"}}
    ]
    with pytest.warns(dpp.DPPWarning, match="centroids of its 3 outlines"):
        assert dpp.read_pattern(file("a.geojson", json.dumps(features))).window.volume == 200**2


def test_features_without_a_collection():
    assert len(dpp.read_pattern(INPUTS / "bare_features.geojson", "0,999,0,999")) == 4


def test_degrees_on_any_datum_are_refused_or_projected():
    with pytest.raises(dpp.InputError, match="--degrees project"):
        dpp.read_pattern(INPUTS / "other_datum.geojson")
    with pytest.warns(dpp.DPPWarning, match="projected to metres|no window"):
        points = dpp.read_pattern(INPUTS / "other_datum.geojson", degrees="project").points
    assert points[0, 1] - points[1, 1] == pytest.approx(0.02 * 111_070, rel=1e-3)


def test_a_height_does_not_hide_degrees(file):
    with pytest.raises(dpp.InputError, match="--degrees project"):
        dpp.read_pattern(file("a.json", '{"type": "Point", "coordinates": [24.9, 60.1, 5]}'))


def test_undeclared_degrees_are_doubted():
    path, window = INPUTS / "degrees_as_xy.csv", "24,26,59,61"
    with pytest.warns(dpp.DPPWarning, match="look like longitude.*--degrees project"):
        pattern = dpp.read_pattern(path, window)
    assert dpp.read_pattern(path, window, degrees="planar") == pattern
    with pytest.warns(dpp.DPPWarning, match="look like longitude"):
        dpp.Pattern(dict(zip("xy", pattern.points.T, strict=True)), window)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("w.wkt", "SRID=4258;POLYGON((24.5 59.9,25.5 59.9,25.5 60.5,24.5 60.5,24.5 59.9))"),
        ("w.csv", "lon,lat\n24.5,59.9\n25.5,59.9\n25.5,60.5\n24.5,60.5\n"),
        (
            "w.geojson",
            '{"type": "Polygon", '
            '"coordinates": [[[24.5,59.9],[25.5,59.9],[25.5,60.5],[24.5,60.5]]]}',
        ),
    ],
)
def test_a_window_in_degrees_counts(name, content, file):
    path, window = INPUTS / "degrees_as_xy.csv", file(name, content)
    for given in (window, dpp.read_window(window)):
        with pytest.raises(dpp.InputError, match="window's coordinates are longitude"):
            dpp.read_pattern(path, given)
    with pytest.raises(dpp.InputError, match="longitude and latitude"):
        dpp.Pattern([(25, 60)], given)
    with pytest.raises(dpp.InputError, match="name no reference system"):
        dpp.read_pattern(INPUTS / "utm.csv", window)
    with pytest.warns(dpp.DPPWarning, match="projected to metres"):
        area = dpp.read_pattern(path, window, degrees="project").window.volume
    assert area == pytest.approx(55_460 * 66_850, rel=1e-3)
    assert dpp.read_pattern(path, window, degrees="planar").window.crs is None


def test_two_datums_do_not_need_the_extra():
    window = "SRID=4326;POLYGON((147 -42.1,147.1 -42.1,147.1 -42,147 -42,147 -42.1))"
    with pytest.warns(dpp.DPPWarning, match="EPSG:4326 was taken for EPSG:7844|projected"):
        pattern = dpp.read_pattern(INPUTS / "other_datum.geojson", window, degrees="project")
    assert "was taken for" in pattern.notes[0]


def test_two_systems_need_the_extra():
    with pytest.raises(dpp.InputError, match=r"dppcore\[gis\]"):
        dpp.read_pattern(INPUTS / "lonlat.geojson", INPUTS / "two_shapes.wkt")
