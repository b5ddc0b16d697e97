"""A mask is what a viewer shows, wherever its companions place it; a raster is read in part."""

import gzip

import numpy as np
import pytest
import shapely
from support.data import OWN

import dppcore as dpp
from dppcore_plugins.formats import image as image_format
from dppcore_plugins.formats.masks import mask_region
from dppcore_plugins.windows import polygon

rasterio = pytest.importorskip("rasterio")
pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
INPUTS = OWN / "inputs"
CORNER = np.array([[1, 0, 0], [0, 0, 0]], "uint8")


def saved(path, values, palette=None, mask=None, **options):
    height, width = values.shape
    shape = {"height": height, "width": width, "count": 1, "dtype": values.dtype}
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False),
        rasterio.open(path, "w", **shape, **options) as file,
    ):
        file.write(values, 1)
        if palette:
            file.write_colormap(1, dict(enumerate(palette)))
        if mask is not None:
            file.write_mask(mask)
    return path


def test_a_palette_decides():
    with pytest.warns(dpp.DPPWarning, match="15% .* as it is shown"):
        assert dpp.read_window(INPUTS / "palette_mask.png").volume == 1500
    assert dpp.read_window(INPUTS / "palette_mask.png", invert="true", pixel_size=1).volume == 8500


@pytest.mark.filterwarnings("ignore:.*as it is shown")
@pytest.mark.parametrize(
    ("values", "options"),
    [
        (1 - CORNER, {"photometric": "MINISWHITE", "nbits": 1}),
        (255 - 255 * CORNER, {"photometric": "MINISWHITE"}),
        (65535 - 65535 * CORNER.astype("uint16"), {"photometric": "MINISWHITE"}),
        (CORNER, {"nbits": 1}),
        (CORNER, {"palette": [(0, 0, 0), (255, 0, 0)]}),
        (CORNER, {"palette": [(255, 255, 255), (255, 0, 0)]}),
        (CORNER, {"palette": [(255, 255, 255), (0, 0, 0)], "nodata": 0}),
        (np.ones_like(CORNER), {"mask": CORNER > 0}),
    ],
)
def test_the_window_is_what_is_not_black(values, options, tmp_path):
    path = saved(tmp_path / "a.tif", values, **options)
    assert dpp.read_window(path, pixel_size=2).geometry.equals(shapely.box(0, 0, 2, 2))


def test_a_long_ending_of_a_world_file():
    window = dpp.read_window(INPUTS / "world_file.png")
    assert shapely.box(1000, 2000, 1200, 2200).covers(window.geometry)


@pytest.mark.parametrize("ending", [".tifw", ".TFW"])
def test_a_world_file_beside_a_packed_image(ending, tmp_path):
    path = saved(tmp_path / "a.tif", CORNER)
    path.with_suffix(ending).write_text("2\n0\n0\n-2\n11\n29\n")
    (packed := tmp_path / "a.tif.gz").write_bytes(gzip.compress(path.read_bytes()))
    for source in (path, packed):
        assert dpp.read_window(source).geometry.equals(shapely.box(10, 28, 12, 30))


@pytest.mark.parametrize("share", [0.2, 0.5, 0.8])
@pytest.mark.parametrize("most_padded", [0, 10**6])
def test_noise_is_traced_pixel_by_pixel(share, most_padded, monkeypatch):
    monkeypatch.setattr(polygon, "_MOST_EDGES_PADDED", most_padded)
    inside = np.random.default_rng(0).random((60, 70)) < share
    window = mask_region(inside, lambda xy: xy)
    centres = np.indices(inside.shape)[::-1].reshape(2, -1).T + 0.5
    assert window.volume == inside.sum()
    np.testing.assert_array_equal(window.contains(centres), inside.ravel())
    corners = centres[inside.ravel()] + 0.5
    assert window.contains(corners + 1e-11).all()


def test_a_shear_of_rounding_and_a_category(tmp_path):
    def read(shear):
        transform = rasterio.Affine(5, shear, 10, shear, -5, 30)
        return dpp.read_raster(
            saved(tmp_path / "a.tif", CORNER, transform=transform), categorical=True
        )

    assert read(1e-15) == dpp.Raster(CORNER, (10, 25, 20, 30), categorical=True)
    with pytest.raises(dpp.InputError, match="rotated"):
        read(0.1)


def test_an_old_arcinfo_prj(file):
    file(
        "a.prj",
        "Projection  UTM\nZone  32\nDatum  WGS84\nUnits  METERS\nParameters\n",
    )
    grid = file("a.asc", "ncols 1 nrows 1 xllcorner 499000 yllcorner 5199000 cellsize 2000\n7")
    assert dpp.read_raster(grid).crs == "EPSG:32632"


@pytest.mark.parametrize("on_disk", [False, True])
def test_a_large_raster_is_read_near_the_windows(on_disk, tmp_path, monkeypatch):
    monkeypatch.setattr(image_format, "_MOST_CELLS_READ_WHOLE", 1000)
    monkeypatch.setattr(image_format.Image, "largest_content", 0 if on_disk else 10**9)
    values = np.random.default_rng(0).random((200, 300))
    placed = {"transform": rasterio.Affine(10, 0, 500_000, 0, -10, 5_202_000), "crs": 32632}
    path = saved(tmp_path / "a.tif", values, **placed)
    window = dpp.kit.to_crs(dpp.read_window("500500,500600,5200000,5200200"), 32632)
    places = dpp.kit.grid_points(window, 500)
    for given in (window, [window, window], dpp.kit.to_crs(window, 32633)):
        part = dpp.read_raster(path, window=given)
        assert part.values.size < values.size / 50
        np.testing.assert_array_equal(part(places), dpp.read_raster(path)(places))


def test_a_fit_in_a_noisy_mask_is_refused():
    inside = np.random.default_rng(0).random((300, 300)) < 0.5
    pattern = dpp.Pattern(
        np.argwhere(inside)[::400, ::-1] + 0.5, mask_region(inside, lambda xy: xy)
    )
    with pytest.raises(dpp.InputError, match=r"pieces and holes.*median filter"):
        dpp.fit(pattern, "gaussian")
