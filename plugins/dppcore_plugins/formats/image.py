"""TIFF, GeoTIFF and PNG: a mask as a window, or a band as a raster."""

import contextlib
import threading
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Table, as_crs, as_positive, import_extra, to_crs

from .binary import on_disk
from .grid import require_cells
from .masks import mask_region

_WARNINGS_LOCK = threading.Lock()  # the filters of warnings belong to the whole process

# A raster with more cells than this, 128 MB of values, is read only near the windows that need it.
_MOST_CELLS_READ_WHOLE = 16_000_000
_MARGIN = 8  # cells around those windows, well over what filling a sliver may look at
_SLIGHT_SHIFT = 1e-3  # in cells, across the whole image: a shear this small is rounding


def _as_size(value: Any) -> float | None:
    with contextlib.suppress(ValueError):
        value = float(value) if isinstance(value, str) else value
    return None if value is None else as_positive(value, "pixel_size")


def _as_switch(value: Any) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise dpp.InputError(f"invert must be true or false, not {value!r}")
    return str(value).lower() == "true"


@attrs.frozen(kw_only=True)
class Image(dpp.Format):
    """TIFF, GeoTIFF and PNG images. Needs the `gis` extra.

    An image that is not georeferenced has x = column and y = row.

    Attributes:
        band: The band's number, from 1, if there are several.
        pixel_size: A pixel's side, for an image that is not georeferenced; by default 1.
        invert: Whether a mask's window is its black pixels, and not the others.
    """

    name = "image"
    suffixes = (".tif", ".tiff", ".png")
    companions = (
        *(".tfw", ".tifw", ".tiffw", ".pgw", ".pngw", ".wld", ".prj"),
        *(f"{own}{more}" for own in (".tif", ".tiff", ".png") for more in (".aux.xml", ".msk")),
        ".msk",
    )
    largest_content = 2**26  # a smaller file costs little to hold whole

    band: int | str | None = None
    pixel_size: float | None = attrs.field(default=None, converter=_as_size)
    invert: bool = attrs.field(default=False, converter=_as_switch)

    def read(self, content: bytes) -> Table:
        raise dpp.InputError(
            "an image holds no points; give a mask as the window (--window), or a raster as a "
            "covariate (--covariate)"
        )

    def read_window(self, content: bytes | Path) -> Table:
        with self._open(content) as (image, bands, affine, crs):
            require_cells(image.height, image.width * len(bands), size=8)
            values = image.read(bands, masked=True)
            valid = (~np.ma.getmaskarray(values) & np.isfinite(values.data)).any(axis=0)
            nonzero = valid & np.ma.filled(np.ma.masked_invalid(values) != 0, False).any(axis=0)
            inside = valid & _not_black(image, values.data[0], nonzero)
            inside = inside if inside.any() else nonzero  # drawn in black, on no ground at all
            differs = (inside != nonzero).any()
            if not inside.any() and not valid.all() and image.nodata is None:
                inside = valid  # drawn in black on a transparent ground
            if self.invert:
                inside = ~inside
            window = mask_region(inside, lambda xy: xy @ affine[:, :2].T + affine[:, 2])
            in_pixels = image.transform.is_identity and self.pixel_size is None
        shade = "black" if self.invert else "not black"
        note = f"the window is the {inside.mean():.0%} of the image that is {shade}"
        if differs and not self.invert:
            note += " as it is shown (invert=True, or --window-option invert=true, takes the rest)"
        if in_pixels:
            note += (
                ", in pixels, with y counting rows from the top; for other units, give pixel_size= "
                "(--window-option pixel_size=...)"
            )
        noted = in_pixels or (differs and not self.invert)
        return Table({}, window=window, crs=crs, notes=(note,) if noted else ())

    def read_raster(self, content: bytes | Path) -> dpp.Raster:
        return self._raster(content, ())

    def read_raster_near(self, content: bytes | Path, windows: Sequence[dpp.Window]) -> dpp.Raster:
        with self._open(content) as (image, *_):
            is_large = image.height * image.width > _MOST_CELLS_READ_WHOLE
        return self._raster(content, windows) if is_large else self.read_raster(content)

    def _raster(self, content: bytes | Path, windows: Sequence[dpp.Window]) -> dpp.Raster:
        """The cells around the windows; or all, if there are no windows."""
        with self._open(content) as (image, bands, affine, crs):
            if len(bands) > 1:
                raise dpp.InputError(
                    f"it has {len(bands)} bands; choose one with band= (--option band=1)"
                )
            (width, shear, left), (tilt, height, first_row_y) = affine
            shift = max(abs(shear) * image.height, abs(tilt) * image.width)
            if not shift < _SLIGHT_SHIFT * min(width, abs(height)):
                raise dpp.InputError("the raster is rotated; resample it to north up in a GIS")
            columns, rows = _span(image, affine, [to_crs(window, crs) for window in windows])
            way_out = "read only the part that you need, with read_raster(path, window=...)"
            require_cells(rows[1] - rows[0], columns[1] - columns[0], 24, way_out)
            values = image.read(bands[0], window=(rows, columns), masked=True)
            values = values.astype(float).filled(np.nan)
            if image.nodata is not None and image.dtypes[0].startswith("float"):
                # The value for no data may have been rounded to single precision.
                values[np.isclose(values, image.nodata, rtol=2**-23, atol=0)] = np.nan
            values = values * image.scales[bands[0] - 1] + image.offsets[bands[0] - 1]
        extent = (
            *(left + width * np.array(columns)),
            *sorted(first_row_y + height * np.array(rows)),
        )
        return dpp.Raster(values, extent, origin="upper" if height < 0 else "lower", crs=crs)

    @contextlib.contextmanager
    def _open(self, content: bytes | Path) -> Iterator[tuple[Any, list[int], Any, str | None]]:
        """The image, its bands, the 2×3 matrix that places its pixels, and its reference system."""
        rasterio = import_extra("rasterio", "gis")
        with on_disk(content, "a TIFF or PNG image", ".tif", ".png") as path:
            if not isinstance(content, Path) and (mask := path.with_suffix(".msk")).exists():
                mask.replace(f"{path}.msk")  # the only name under which GDAL looks for it
            with _WARNINGS_LOCK, warnings.catch_warnings():
                warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
                image = rasterio.open(path)
            with image:
                bands = [i for i, role in enumerate(image.colorinterp, 1) if role.name != "alpha"]
                if self.band is not None:
                    bands = [i for i in image.indexes if str(i) == str(self.band)]
                if not bands:
                    raise dpp.InputError(f"band must be 1 to {image.count}, not {self.band!r}")
                if image.subdatasets:
                    raise dpp.InputError("it is a stack of images; save the one to use alone")
                if image.transform.is_identity and image.gcps[0]:
                    raise dpp.InputError("it is placed by control points; warp it in a GIS first")
                if self.pixel_size and not image.transform.is_identity:
                    raise dpp.InputError("it is georeferenced, so leave pixel_size out")
                affine = np.reshape(image.transform[:6], (2, 3)) * (self.pixel_size or 1)
                beside = path.with_suffix(".prj")
                declared = beside.read_text() if beside.exists() else None
                yield image, bands, affine, as_crs(image.crs.to_wkt() if image.crs else declared)


def _not_black(image: Any, first_band: Any, nonzero: Any) -> Any:
    """The pixels that a viewer shows as other than black, which need not be those that are not 0.

    A palette without black gives no such split, so there the pixels that are not 0 stand in.
    """
    if image.colorinterp[0].name == "palette":
        palette = image.colormap(1).items()
        black = [index for index, (*colour, alpha) in palette if not (any(colour) and alpha)]
        dark = np.isin(first_band, black)
        return ~dark if dark.any() else nonzero
    if image.tags(ns="IMAGE_STRUCTURE").get("MINISWHITE") == "YES":
        return first_band != first_band.max() if nonzero.any() else ~nonzero
    return nonzero


def _span(image: Any, affine: Any, windows: Sequence[dpp.Window]) -> list[tuple[int, int]]:
    """The ranges of columns and of rows around some windows; the whole image if there are none."""
    counts = np.array([image.width, image.height])
    if not windows:
        return [(0, count) for count in counts.tolist()]
    corners = np.concatenate([window.bounds.T[:, :2] for window in windows])
    cells = (corners - affine[:, 2]) / affine.diagonal()
    first = np.clip(cells.min(axis=0) - _MARGIN, 0, counts - 1).astype(int)
    last = np.clip(cells.max(axis=0) + _MARGIN, first + 1, counts).astype(int)
    return list(zip(first.tolist(), last.tolist(), strict=True))
