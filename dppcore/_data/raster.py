"""A function of the plane, given on a grid of cells."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._contract.arrays import Array, as_choice, as_floats, format_point, frozen_copy
from .._contract.errors import InputError
from .._contract.protocols import Window
from .._contract.public import public
from .coverage import cover
from .locations import as_points
from .systems import as_crs
from .windows import as_window


def _as_values(values: Any) -> Array:
    array = as_floats(values, "a raster's values", finite=False)
    if array.ndim != 2 or not array.size:
        raise InputError(f"a raster needs rows and columns, not an array of shape {array.shape}")
    return frozen_copy(array)


def _coded(values: Any) -> tuple[Any, list[str]]:
    """Cells of text as codes and their labels, with NaN for None and for empty text.

    Cells of numbers come back as they are, with no labels.
    """
    cells = np.asarray(values)
    if cells.dtype.kind not in "USO" or not any(isinstance(cell, str) for cell in cells.flat):
        return values, []
    text = np.array([cell if isinstance(cell, str) else "" for cell in cells.flat])
    labels = sorted(set(text.tolist()) - {""})
    return np.where(text == "", np.nan, np.searchsorted(labels, text)).reshape(cells.shape), labels


def _as_extent(extent: Any) -> tuple[float, ...]:
    ends = as_floats(extent, "a raster's extent").ravel()
    if ends.shape != (4,) or not (ends[0] < ends[1] and ends[2] < ends[3]):
        raise InputError(f"a raster's extent is (xmin, xmax, ymin, ymax), not {extent!r}")
    return tuple(ends.tolist())


@public
@attrs.frozen(repr=False, init=False)
class Raster:
    """Values on equal cells, constant within each. Call it on an (n, 2) array.

    Attributes:
        values: A row of cells for each y and a column for each x; NaN where there is no data.
        extent: The outer edges, (xmin, xmax, ymin, ymax).
        origin: Where the first row lies: "upper", as in images and GIS files, or "lower".
        crs: The reference system, such as "EPSG:32632", if it is known.
        notes: What `covering` has done to it.
        categorical: Whether the values are levels of a category: whole codes, or text.
        labels: The name of each code from 0 on; text values supply their own.

    Examples:
        >>> import dppcore as dpp
        >>> soil = dpp.Raster([[1, 2], [3, 4]], extent=(0, 10, 0, 10))
        >>> soil([(1, 9), (9, 1)])
        array([1., 4.])
    """

    values: Array = attrs.field(converter=_as_values, eq=lambda v: (v.shape, v.tobytes()))
    extent: tuple[float, ...] = attrs.field(converter=_as_extent)
    origin: str = attrs.field(default="upper", kw_only=True)
    crs: str | None = attrs.field(default=None, kw_only=True, converter=as_crs)
    notes: tuple[str, ...] = attrs.field(default=(), kw_only=True, eq=False)
    categorical: bool = attrs.field(default=False, kw_only=True)
    labels: tuple[str, ...] = attrs.field(default=(), kw_only=True, converter=tuple)

    def __init__(
        self,
        values: Any,
        extent: Any,
        *,
        origin: str = "upper",
        crs: Any = None,
        notes: tuple[str, ...] = (),
        categorical: bool = False,
        labels: Sequence[str] = (),
    ) -> None:
        if categorical and not labels:
            values, labels = _coded(values)
        named = {"origin": origin, "crs": crs, "notes": notes, "labels": labels}
        self.__attrs_init__(values, extent, categorical=bool(categorical or labels), **named)

    def __attrs_post_init__(self) -> None:
        if self.categorical:
            codes = self.values[np.isfinite(self.values)]
            unlabelled = self.labels and not np.isin(codes, range(len(self.labels))).all()
            if (codes % 1).any() or unlabelled:
                raise InputError(
                    "a categorical raster holds whole codes, from 0 on if it has labels"
                )
        as_choice(self.origin, ("upper", "lower"), "origin")

    def __call__(self, points: ArrayLike) -> Array:
        points = as_points(points, 2, crs=self.crs)
        values = self._look_up(points)
        if (bad := np.isnan(values)).any():
            raise InputError(
                f"{self!r} has no value at {format_point(points[bad.argmax()])}; a raster must "
                "cover the whole window, as raster.covering(window) makes a clipped one do"
            )
        return values

    def covering(self, window: Window, *, gaps: str = "error") -> "Raster":
        """This raster with a value throughout a window, and in the window's reference system.

        Clipping by cell centres leaves slivers without data along the edge, and they take the
        value of the nearest cell. A trend does this to its covariates by itself.

        Args:
            window: A window, or its bounds or geometry.
            gaps: "error" or "fill", for cells without data whose centres are in the window.
        """
        window = as_window(window)
        return cover(self, window, fill_gaps=as_choice(gaps, ("error", "fill"), "gaps") == "fill")

    def _look_up(self, points: Array) -> Array:
        """The value at each point, with NaN outside the extent and where there is no data."""
        low, high = np.reshape(self.extent, (2, 2)).T
        unit = (points - low) / (high - low)
        counts = np.array(self.values.shape[::-1])
        within = (np.abs(unit - 0.5) <= 0.5 + 1e-9).all(axis=1)

        def look_up(nudge: Any) -> Array:
            x, y = np.clip(unit * counts + nudge, 0, counts - 1).astype(int).T
            return self.values[-1 - y if self.origin == "upper" else y, x]

        values = look_up(0)
        for nudge in 1e-7 * np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)]):
            if np.isnan(values).any():  # a cell's edge belongs to whichever side has data
                values = np.where(np.isnan(values), look_up(nudge), values)
        return np.where(within & np.isfinite(values), values, np.nan)

    @cached_property
    def _hash(self) -> int:
        return hash((self.values.tobytes(), self.extent))

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        rows, columns = self.values.shape
        return f"<Raster of {columns}×{rows} cells on {format_point(self.extent)}>"
