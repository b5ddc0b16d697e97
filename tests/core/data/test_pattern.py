import pickle

import attrs
import numpy as np
import pytest
from support import SQUARE

import dppcore as dpp
from dppcore_plugins import Box, Gaussian, Polygon

COLUMNS = {"kind": ["oak", "ash", "oak"], "Y": [0.5, 0.25, 1.0], "X": [0.0, 0.5, 0.75]}
EXPECTED = dpp.Pattern([(0, 0.5), (0.5, 0.25), (0.75, 1)], SQUARE, {"kind": COLUMNS["kind"]})


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.int64, np.float16, np.float32])
def test_any_numeric_type_gives_the_float64_result(dtype):
    points, model = np.array([(200, 3), (7, 250), (20, 240)]), Gaussian(rho=5e-5, alpha=40)
    typed, plain = (dpp.Pattern(points.astype(t), [(0, 255)] * 2) for t in (dtype, float))
    assert typed.points.dtype == np.float64
    assert dpp.loglik(model, typed) == dpp.loglik(model, plain)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_data_frames(library):
    assert dpp.Pattern(pytest.importorskip(library).DataFrame(COLUMNS), SQUARE) == EXPECTED


def test_geodataframes():
    geopandas = pytest.importorskip("geopandas")
    places = geopandas.points_from_xy(COLUMNS["X"], COLUMNS["Y"])
    frame = geopandas.GeoDataFrame({"kind": COLUMNS["kind"]}, geometry=places)
    assert dpp.Pattern(frame, SQUARE) == EXPECTED
    with pytest.raises(dpp.InputError, match="longitude and latitude"):
        dpp.Pattern(frame.set_crs(4326), SQUARE)


def test_split_keeps_the_whole_window():
    groups = EXPECTED.split("kind")
    assert {key: len(group) for key, group in groups.items()} == {"oak": 2, "ash": 1}
    assert groups["ash"].window == Box(SQUARE)
    with pytest.raises(dpp.InputError, match="the marks are: 'kind'"):
        EXPECTED.split("species")


def test_it_is_immutable_and_picklable():
    source = np.array([[0.5, 0.5]])
    pattern = pickle.loads(pickle.dumps(original := dpp.Pattern(source, SQUARE)))
    source[0] = 0
    assert pattern == original
    assert original.points[0, 0] == 0.5
    with pytest.raises(ValueError, match="read-only"):
        pattern.points[0] = 0
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        pattern.window = None


@pytest.mark.parametrize(
    ("bad", "option"), [((2, 0.5), "outside"), ((np.nan, 0), "missing"), ((0, np.inf), "missing")]
)
def test_a_bad_row_is_named_with_the_way_out(bad, option):
    points, marks = [(0, 0), bad, (1, 1)], {"id": [1, 2, 3]}
    with pytest.raises(dpp.InputError, match=f"row 2 .*{option}='drop'"):
        dpp.Pattern(points, SQUARE, marks)
    with pytest.warns(dpp.DPPWarning, match="dropped 1 point"):
        assert dpp.Pattern(points, SQUARE, marks, **{option: "drop"}).marks["id"].tolist() == [1, 3]


def test_the_way_out_also_holds_when_every_point_is_outside():
    with pytest.raises(dpp.InputError, match=r"rows 1, 2 .*outside='drop'"):
        dpp.Pattern([(2, 2), (3, 3)], SQUARE)
    with pytest.warns(dpp.DPPWarning, match="dropped 2 points"):
        assert len(dpp.Pattern([(2, 2), (3, 3)], SQUARE, outside="drop")) == 0


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (([(0, 0, 0)], SQUARE), r"shape \(n, 2\)"),
        (([("a", "b")], SQUARE), "real numbers"),
        (([(0, 0)], SQUARE, {"id": [1, 2]}), "one value for each"),
        (([(0, 0)], "square"), "expected a window"),
        (([(0, 0), (1, 0)],), "give window="),
    ],
)
def test_bad_arguments(arguments, reason):
    with pytest.raises(dpp.InputError, match=reason):
        dpp.Pattern(*arguments)


def test_an_estimated_window_is_announced_and_nearly_right():
    points = np.random.default_rng(0).random((400, 2))
    with pytest.warns(dpp.DPPWarning, match="Ripley-Rasson.*changes the answer"):
        square, triangle = (dpp.Pattern(p).window for p in (points, np.sort(points, axis=1)))
    assert isinstance(square, Box)
    assert isinstance(triangle, Polygon)
    assert (square.volume, triangle.volume) == pytest.approx((1, 0.5), rel=0.03)


def test_duplicates_are_dropped_or_jittered():
    pattern = dpp.Pattern([(1, 1), (0.5, 0.5), (1, 1)], SQUARE, {"id": [1, 2, 3]})
    assert pattern.drop_duplicates().marks["id"].tolist() == [1, 2]
    moved = pattern.jitter_duplicates(0.01, rng=0).points - pattern.points
    assert not moved[:2].any()
    assert ((moved[2] > -0.01) & (moved[2] < 0)).all()
