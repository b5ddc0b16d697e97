"""Distances are true on the ground, in one unit, and locations are taken by their names."""

import json
import sys

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import pdist
from support.data import OWN
from support.r_files import R, named, rds

import dppcore as dpp
from dppcore_plugins import Box, LogLinearThinning, Palm

gpd, pyproj = pytest.importorskip("geopandas"), pytest.importorskip("pyproj")
MERCATOR = OWN / "inputs" / "web_mercator.gpkg"
SCATTER = np.random.default_rng(0).random((30, 2))


def survey(longitude, latitude):
    """Points and their plot of 100 m by 100 m, and the system in which that is so."""
    local = f"+proj=aeqd +datum=WGS84 +lon_0={longitude} +lat_0={latitude}"
    points = gpd.GeoDataFrame(geometry=shapely.points(100 * SCATTER), crs=local)
    return points, gpd.GeoSeries([shapely.box(0, 0, 100, 100)], crs=local)


def test_web_mercator_is_undone():
    with pytest.warns(dpp.DPPWarning, match=r"off by 99\.8%.*reprojected to metres"):
        pattern = dpp.read_pattern(MERCATOR)
    assert (len(pattern), pattern.window.volume) == (12, pytest.approx(1200, rel=1e-3))
    as_it_is = dpp.read_pattern(MERCATOR, degrees="planar")
    assert as_it_is.window.volume == pytest.approx(4784, abs=1)
    with pytest.raises(dpp.InputError, match="off by 99"):
        dpp.simulate(dpp.Poisson(rho=0.01), as_it_is.window)


@pytest.mark.parametrize(
    ("crs", "place"),
    [
        (3857, (15, 60)),
        (3395, (-70, -45)),
        (3857, (20, 84)),
        (4087, (9, 47)),
        (32632, (40, 10)),
        (6933, (9, 65)),
    ],
)
def test_any_distorting_system_gives_distances_on_the_ground(crs, place):
    points, plot = survey(*place)
    with pytest.warns(dpp.DPPWarning, match="reprojected to metres"):
        pattern = dpp.Pattern(points.to_crs(crs), plot.to_crs(crs))
    np.testing.assert_allclose(pdist(pattern.points), pdist(100 * SCATTER), rtol=1e-3)
    assert pattern.window.volume == pytest.approx(1e4, rel=1e-3)


def test_a_true_window_stays_and_the_points_move():
    points, plot = survey(15, 60)
    with pytest.warns(dpp.DPPWarning, match="points were reprojected to the window's EPSG:32633"):
        pattern = dpp.Pattern(points.to_crs(3857), plot.to_crs(32633))
    assert pattern.window.geometry.equals(plot.to_crs(32633)[0])


def test_a_slight_distortion_gets_a_note_and_a_plot_s_own_coordinates_none():
    points, plot = (part.to_crs(3857) for part in survey(15, 12))
    with pytest.warns(dpp.DPPWarning, match=r"off by 2\.\d%"):
        assert dpp.Pattern(points, plot).window.crs == "EPSG:3857"
    assert not dpp.Pattern(SCATTER, Box([(0, 1), (0, 1)], crs=3034)).notes


def test_web_mercator_is_refused_without_the_extra(tmp_path, monkeypatch):
    survey(15, 60)[0].to_crs(3857).to_file(path := tmp_path / "a.geojson")
    monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.raises(dpp.InputError, match=r"off by 100\.0%.*gis extra"):
        dpp.read_pattern(path)


def test_replicates_in_feet_are_converted():
    points, plot = survey(-74, 40.7)
    metres, feet = (dpp.Pattern(points.to_crs(c), plot.to_crs(c)) for c in (32118, 2263))
    with pytest.warns(dpp.DPPWarning, match="US survey foot became metre"):
        fit = dpp.fit([feet, metres], "poisson")
    assert fit.params["rho"] == pytest.approx(30 / 1e4, rel=1e-3)
    converted = fit.patterns[0]
    located = dpp.kit.as_points(points, 2, crs=converted.window.crs)
    np.testing.assert_allclose(located, converted.points, rtol=0, atol=1e-3)
    with pytest.warns(dpp.DPPWarning, match="became metre"):
        groups = {"a": [metres] * 2, "b": [feet] * 2}
        assert dpp.group_test(groups, statistic="intensity", n_sim=19, rng=0).p_value > 0.05


def test_units_in_the_names_of_columns_count():
    def labelled(unit, side):
        columns = {f"X ({unit})": side * SCATTER[:, 0], f"Y ({unit})": side * SCATTER[:, 1]}
        return dpp.Pattern(columns, [(0, side)] * 2)

    with pytest.warns(dpp.DPPWarning, match="ft became m"):
        fit = dpp.fit([labelled("m", 30.48), labelled("ft", 100)], "poisson")
    np.testing.assert_allclose(*(pattern.points for pattern in fit.patterns))
    with pytest.raises(dpp.InputError, match="in pixels"):
        dpp.fit([labelled("µm", 10), labelled("px", 20)], "poisson")


@pytest.mark.filterwarnings("ignore:.*projected to metres")
@pytest.mark.parametrize(
    ("longitudes", "window"),
    [
        ([289.99, 290.01], "-70.1,-69.9,-0.1,0.1"),
        ([-70.01, -69.99], "289.9,290.1,-0.1,0.1"),
        ([359.99, 0.01], "-0.1,0.1,-0.1,0.1"),
        ([179.99, -179.99], "179.9,180.1,-0.1,0.1"),
        ([359.99, 0.01], None),
    ],
)
@pytest.mark.filterwarnings("ignore:.*no window")
def test_longitudes_may_run_to_360(longitudes, window, tmp_path):
    (path := tmp_path / "a.csv").write_text("lon,lat\n{},0\n{},0.01\n".format(*longitudes))
    pattern = dpp.read_pattern(path, window, degrees="project")
    assert np.diff(pattern.points[:, 0]) == pytest.approx(0.02 * 111_319.5, rel=1e-4)


def test_a_raster_s_longitudes_may_run_to_360():
    points, plot = (part.to_crs(32619) for part in survey(-70, 10))
    raster = dpp.Raster([[1, 2, 3]], (288.5, 291.5, 9, 11), crs=4326)
    assert set(raster.covering(dpp.Pattern(points, plot).window)(points)) == {2}


def test_locations_are_taken_as_a_pattern_takes_them():
    points, plot = (part.to_crs(32633) for part in survey(15, 60))
    pattern = dpp.Pattern(points, plot)
    fit = dpp.fit(pattern, "poisson", inhomogeneity=LogLinearThinning(1))
    x, y = pattern.points[:5].T
    swapped = gpd.pd.DataFrame({"y": y, "x": x})
    nameless = gpd.pd.DataFrame({"a": x, "b": y})
    raster = dpp.Raster(SCATTER, pattern.window.bounds, crs=32633)
    knowing_the_system = [
        lambda places: fit.predict(places).intensity,
        lambda places: dpp.papangelou(fit.model, pattern, places),
        pattern.window.distance_to_edge,
        raster,
    ]
    others = [fit.model.intensity, lambda places: Palm(places).points]
    for function in knowing_the_system + others:
        frames = [swapped, nameless, {"dbh": x, "Northing": y, "Easting": x}, points[:5]]
        for places in frames + [points[:5].to_crs(4326)] * (function in knowing_the_system):
            np.testing.assert_allclose(function(places), function(pattern.points[:5]), rtol=1e-6)
    for places in (points.to_crs(4326), {"lon": [15], "lat": [60]}):
        with pytest.raises(dpp.InputError, match="longitude and latitude"):
            fit.model.intensity(places)


def test_a_saved_pattern_is_never_moved(tmp_path):
    pattern = dpp.read_pattern(MERCATOR, degrees="planar")
    dpp.save(pattern, path := tmp_path / "a.json")
    assert dpp.load(path) == pattern
    assert "origin" not in json.loads(path.read_text())["content"]["arguments"]


def test_the_units_of_spatstat_count(tmp_path):
    pytest.importorskip("rdata")

    def saved(plural, multiplier, side):
        units = named({"plural": R([plural]), "multiplier": R([multiplier])})
        box = {"type": R(["rectangle"]), "xrange": R([0.0, side]), "yrange": R([0.0, side])}
        window = named(box | {"units": units}, "owin")
        pattern = named({"window": window, "x": R([side / 2]), "y": R([side / 4])}, "ppp")
        (path := tmp_path / "a.rds").write_bytes(rds(pattern))
        return dpp.read_pattern(path)

    with pytest.warns(dpp.DPPWarning, match="10 feet became metres"):
        fit = dpp.fit([saved("feet", 10.0, 1.0), saved("metres", 1.0, 3.048)], "poisson")
    np.testing.assert_allclose(*(pattern.points for pattern in fit.patterns))
