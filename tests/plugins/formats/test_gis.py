"""Files that GDAL and Arrow write, and reference systems."""

import pickle
import shutil
import warnings

import numpy as np
import pytest
import shapely

import dppcore as dpp
from dppcore_plugins import Box, LogLinearThinning, Polygon, Thinning

gpd, rasterio = pytest.importorskip("geopandas"), pytest.importorskip("rasterio")
UTM, CORNER = "EPSG:32632", np.array([500_000, 5_200_000])
POINTS = CORNER + np.array([(100, 200), (700, 400), (300, 900), (850, 850), (200, 600)])
MARKS = {"kind": ["Eiche", "Föhre", None, "a", "a"], "dbh": [1.5, np.nan, 3, 4, 5]}
PLOT = shapely.box(*CORNER, *(CORNER + 1000))
EXPECTED = dpp.Pattern(POINTS, PLOT, MARKS)


def trees(crs=UTM):
    return gpd.GeoDataFrame(MARKS, geometry=shapely.points(POINTS), crs=UTM).to_crs(crs)


def plot(crs=UTM):
    return gpd.GeoDataFrame(geometry=[PLOT], crs=UTM).to_crs(crs)


def write(frame, path, **options):
    {".parquet": frame.to_parquet, ".feather": frame.to_feather}.get(path.suffix, frame.to_file)(
        path, **options
    )
    return path


def image(path, values, **options):
    values = np.array(values, ndmin=3)
    shape = dict(zip(("count", "height", "width"), values.shape, strict=True))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path, "w", dtype=values.dtype, **shape, **options) as file:
            file.write(values)
    return path


def placed(size, left, top):
    return rasterio.Affine(size, 0, left, 0, -size, top)


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".parquet", ".feather", ".geojson"])
def test_points_and_windows(suffix, tmp_path):
    points, window = write(trees(), tmp_path / f"a{suffix}"), write(plot(), tmp_path / f"w{suffix}")
    pattern = dpp.read_pattern(points, window)
    assert (pattern, pattern.window.crs) == (EXPECTED, UTM)
    with pytest.raises(dpp.InputError, match="--degrees project"):
        dpp.read_pattern(write(trees("EPSG:4258"), tmp_path / f"degrees{suffix}"))


def test_a_shapefile_zipped_or_incomplete(tmp_path):
    (folder := tmp_path / "trees").mkdir()
    path = write(trees(), folder / "a.shp")
    assert dpp.read_pattern(shutil.make_archive(folder, "zip", tmp_path, "trees"), PLOT) == EXPECTED
    path.with_suffix(".shx").unlink()
    with pytest.raises(dpp.InputError, match=r"needs its \.shx"):
        dpp.read_pattern(path)


def test_layers(tmp_path):
    path = write(plot(), write(trees(), tmp_path / "a.gpkg", layer="trees"), layer="plot")
    assert dpp.read_pattern(path, path) == EXPECTED
    write(trees()[:2], path, layer="stumps")
    with pytest.raises(dpp.InputError, match=r"'stumps'.*layer="):
        dpp.read_pattern(path, path)
    assert len(dpp.read_pattern(path, path, layer="stumps")) == 2


@pytest.mark.parametrize("suffix", [".parquet", ".feather"])
def test_plain_arrow_tables(suffix, tmp_path):
    frame = gpd.pd.DataFrame({"gx": POINTS[:, 0], "gy": POINTS[:, 1], **MARKS})
    getattr(frame.astype({"kind": "category"}), f"to_{suffix[1:]}")(path := tmp_path / f"a{suffix}")
    assert dpp.read_pattern(path, PLOT) == EXPECTED


@pytest.mark.parametrize(
    ("own", "other"), [(UTM, "EPSG:4326"), (UTM, "EPSG:32633"), ("EPSG:4326", UTM)]
)
def test_two_systems_become_one(own, other, tmp_path):
    files = write(trees(own), tmp_path / "a.gpkg"), write(plot(other), tmp_path / "w.shp")
    for make, arguments in ((dpp.read_pattern, files), (dpp.Pattern, (trees(own), plot(other)))):
        with pytest.warns(dpp.DPPWarning, match="reprojected"):
            pattern = make(*arguments)
        np.testing.assert_allclose(pattern.points, POINTS, rtol=0, atol=1e-3)
        assert (pattern.window.volume, pattern.window.crs) == (pytest.approx(1e6, rel=1e-4), UTM)


def test_frames_in_degrees_are_refused():
    for points, window in ((trees("EPSG:7844"), "0,99,0,99"), ([(9.001, 46.957)], plot(4326))):
        with pytest.raises(dpp.InputError, match="longitude and latitude"):
            dpp.Pattern(points, window)


def test_what_is_written_does_not_pass_for_degrees(tmp_path, towns):
    dpp.write_pattern(towns, path := tmp_path / "a.geojson")
    assert not gpd.read_file(path).crs.is_geographic
    assert dpp.read_pattern(path).window.crs is None
    dpp.write_pattern(dpp.Pattern(trees(), PLOT), path)
    assert gpd.read_file(path).crs == dpp.read_pattern(path).window.crs == UTM


@pytest.mark.parametrize("window", [Box([(0, 1)] * 2, crs=32632), Polygon(PLOT, crs=UTM)])
def test_the_system_stays_with_the_window(window, tmp_path):
    dpp.save(dpp.Pattern([], window), tmp_path / "a.json")
    assert dpp.load(tmp_path / "a.json").window.crs == pickle.loads(pickle.dumps(window)).crs == UTM


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_geotiff(dtype, tmp_path):
    values = np.array([[1.5, 2], [3, np.float32(-9999.9)]], dtype)
    path = image(tmp_path / "a.tif", values, transform=placed(5, 10, 30), crs=UTM, nodata=-9999.9)
    raster = dpp.read_raster(path)
    np.testing.assert_array_equal(raster.values, [[1.5, 2], [3, np.nan]])
    assert (raster.extent, raster.crs, *raster([(11, 21)])) == ((10, 20, 20, 30), UTM, 3)


def test_bands(tmp_path):
    path = image(tmp_path / "a.tif", [[[1.0]], [[2.0]]])
    with pytest.raises(dpp.InputError, match="2 bands"):
        dpp.read_raster(path)
    assert dpp.read_raster(path, band=2).values.tolist() == [[2]]


@pytest.mark.filterwarnings("ignore:.*projected to metres")
@pytest.mark.parametrize("own", [UTM, "EPSG:4326", "EPSG:4230", "EPSG:4807"])
def test_a_covariate_follows_the_points(own, tmp_path):
    files = write(trees(own), tmp_path / "a.gpkg"), write(plot(own), tmp_path / "w.gpkg")
    pattern = dpp.read_pattern(*files, degrees="project")
    values = np.random.default_rng(0).random((12, 12))
    path = image(tmp_path / "a.tif", values, transform=placed(0.002, 8.995, 46.97), crs="EPSG:4326")
    raster, degrees = dpp.read_raster(path), shapely.get_coordinates(trees(4326).geometry)
    np.testing.assert_array_equal(raster.covering(pattern.window)(pattern.points), raster(degrees))
    (note,) = LogLinearThinning(0, {"soil": raster}).estimate(pattern).notes
    assert "'soil': the raster was reprojected" in note
    with pytest.raises(dpp.InputError, match="different reference systems"):
        dpp.simulate(dpp.compose(dpp.Poisson(rho=1e-5), Thinning(raster)), pattern.window)


@pytest.mark.parametrize("suffix", [".tif", ".png"])
def test_a_mask(suffix, tmp_path):
    path = image(tmp_path / f"a{suffix}", np.array([[255, 255, 255], [255, 0, 0]], "uint8"))
    corner = np.array([(0, 0), (3, 0), (3, 1), (1, 1), (1, 2), (0, 2)])
    with pytest.warns(dpp.DPPWarning, match="67% of the image.*pixel_size"):
        assert dpp.read_window(path) == Polygon(corner)
    assert dpp.read_window(path, pixel_size="0.5") == Polygon(corner / 2)
    path.with_suffix({".tif": ".tfw", ".png": ".pgw"}[suffix]).write_text("2\n0\n0\n-2\n11\n29\n")
    assert dpp.read_window(path) == Polygon(corner * (2, -2) + (10, 30))
    with pytest.raises(dpp.InputError, match="holds no points"):
        dpp.read_pattern(path)
