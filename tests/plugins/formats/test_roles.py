"""Which geometries are points, which the window, and which are left out."""

import json
import warnings

import numpy as np
import pytest
import shapely
from support.data import OWN

import dppcore as dpp

INPUTS = OWN / "inputs"
CENTRES = 300 + np.array([(x, y) for x in (5, 15, 25, 35) for y in (5, 15, 25)], dtype=float)
TOPS = list(shapely.points(CENTRES))
CELLS = [top.buffer(1.5) for top in TOPS]
PLOT = shapely.box(300, 300, 340, 330)
PINS = list(shapely.points([(301, 301), (339, 302), (320, 329)]))


def read(*arguments, **options):
    """The pattern, and its notes as one text."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dpp.DPPWarning)
        pattern = dpp.read_pattern(*arguments, **options)
    return pattern, " | ".join(pattern.notes)


@pytest.fixture(params=["geojson", "csv", "gpkg", "parquet"])
def saved(request, tmp_path):
    """Saves shapes in each kind of file, by the roles that it is to declare for them."""
    gpd = pytest.importorskip("geopandas")

    def saved(*undeclared, **declared):
        pairs = [(None, shape) for shape in undeclared]
        pairs += [(role, shape) for role, shapes in declared.items() for shape in shapes]
        roles, shapes = zip(*pairs, strict=True)
        frame = gpd.GeoDataFrame({"objectType": roles}, geometry=list(shapes), crs=32632)
        path = tmp_path / f"a.{request.param}"
        {"csv": frame.to_csv, "parquet": frame.to_parquet}.get(request.param, frame.to_file)(path)
        return path

    return saved


@pytest.mark.parametrize(
    ("name", "area", "note"),
    [
        ("cells_and_landmarks", 1200, "left out 3 annotation points"),
        ("cells_and_ruler", 1200, "left out 1 annotation line"),
        ("cells_in_core", 2069.6, "the window is the 1 polygon"),
        ("tops_and_crowns", None, "left out 12 polygons"),
        ("class_multipolygons", None, "3 multipolygon(s) were taken apart into 12"),
    ],
)
def test_samples(name, area, note):
    pattern, notes = read(INPUTS / f"{name}.geojson")
    assert (len(pattern), note in notes) == (12, True)
    assert pattern.window.volume == pytest.approx(area, abs=1) if area else "estimated" in notes


LINE = shapely.LineString([(301, 301), (311, 301)])
CORE = shapely.box(290, 290, 350, 340)
TILES = [shapely.box(x, 300, x + 20, 330) for x in (300, 320)]


@pytest.mark.parametrize(
    ("undeclared", "declared"),
    [
        ([*CELLS, PLOT], {}),
        ([*CELLS, PLOT, *PINS, LINE], {}),
        ([*TOPS, *CELLS, PLOT], {}),
        ([*TOPS, shapely.MultiPolygon(CELLS), PLOT], {}),
        ([*TOPS, PLOT, LINE], {}),
        ([*CELLS, *TILES], {}),
        ([shapely.MultiPolygon(CELLS), PLOT], {}),
        ([], {"annotation": [*CELLS, PLOT]}),
        ([], {"cell": CELLS, "tile": TILES}),
        ([], {"cell": CELLS, "annotation": [PLOT, *PINS], "tmaCore": [CORE]}),
        ([], {"detection": TOPS, "annotation": [PLOT, *PINS]}),
        ([], {"annotation": TOPS, "tmaCore": [PLOT]}),
        ([], {"cell": CELLS, "annotation": [TILES[0]], "tmaCore": [PLOT]}),
    ],
)
def test_every_format_finds_the_objects_and_their_window(undeclared, declared, saved):
    pattern, _ = read(saved(*undeclared, **declared))
    np.testing.assert_allclose(pattern.points, CENTRES)
    assert pattern.window.geometry.equals(PLOT)


def test_the_user_may_choose(saved):
    path = saved(cell=CELLS, annotation=[PLOT, *PINS])
    pattern, notes = read(path, take="points")
    assert (len(pattern), pattern.window.volume, "12 cell polygons" in notes) == (3, 1200, True)
    assert dpp.read_window(path).volume == 1200
    with pytest.raises(dpp.InputError, match="take must be one of"):
        read(path, take="cells")


def test_a_few_points_within_many_polygons_are_ambiguous(saved):
    path = saved(*CELLS, *TOPS[:3])
    with pytest.raises(dpp.InputError, match=r"either could be the pattern.*take=outlines"):
        read(path)
    assert [len(read(path, take=take)[0]) for take in ("points", "outlines")] == [3, 12]


def test_a_cell_with_two_lobes_stays_one(saved):
    lobes = shapely.MultiPolygon([shapely.box(x, 309, x + 2, 311) for x in (306, 312)])
    path = saved(*CELLS, lobes, PLOT)
    pattern, notes = read(path)
    assert (pattern.points[-1].tolist(), "1 outline(s) of 2 parts" in notes) == ([310, 310], True)
    assert len(read(path, take="parts")[0]) == 14


def test_quadrats_remain_a_window(saved):
    tiling = [top.buffer(5, cap_style="square") for top in TOPS]
    pattern, notes = read(saved(*TOPS, *tiling))
    assert (len(pattern), pattern.window.volume, notes) == (12, 1200, "")
    apart = [top.buffer(2, cap_style="square") for top in TOPS]
    scattered = shapely.points(np.repeat(CENTRES[:6], 3, axis=0) + np.linspace(-1, 1, 18)[:, None])
    pattern, notes = read(saved(*scattered, *apart))
    assert (len(pattern), pattern.window.volume, "few points each" in notes) == (18, 192, True)


def test_a_large_crown_is_no_window(saved):
    large = shapely.Point(310, 305).buffer(7)
    assert len(read(saved(*CELLS, large))[0]) == len(read(saved(*CELLS, large, CORE))[0]) == 13


def test_what_may_mislead_is_noted(saved):
    nuclei = [top.buffer(0.5) for top in TOPS]
    assert "12 of the outlines lie within others" in read(saved(*CELLS, *nuclei))[1]
    unsearched = shapely.box(400, 400, 420, 420)
    assert "1 of the window's 2" in read(saved(cell=CELLS, annotation=[PLOT, unsearched]))[1]


def test_older_qupath_declares_roles_by_id(file):
    pairs = [("PathAnnotationObject", shape) for shape in PINS]
    pairs += [("PathDetectionObject", shape) for shape in TOPS]
    features = [{"type": "Feature", "id": i, "geometry": s.__geo_interface__} for i, s in pairs]
    assert len(read(file("a.geojson", json.dumps(features)), PLOT)[0]) == 12


def test_one_stray_detection_does_not_replace_points_that_were_clicked(saved):
    path = saved(annotation=[*TOPS, PLOT], detection=CELLS[:1])
    with pytest.raises(dpp.InputError, match="12 annotation points and 1 detections"):
        read(path)
    assert len(read(path, take="points")[0]) == 12


def test_tiles_alone_in_their_annotation_are_the_objects(saved):
    tiles = [top.buffer(5, cap_style="square") for top in TOPS]
    pattern, _ = read(saved(tile=tiles, annotation=[PLOT]))
    assert (len(pattern), pattern.window.volume) == (12, 1200)


def test_two_crowns_are_no_window(saved):
    assert len(read(saved(*TOPS, *CELLS[:2]))[0]) == 12
