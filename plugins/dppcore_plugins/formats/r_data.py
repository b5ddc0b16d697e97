"""R's .rds and .rda files: spatstat patterns and windows, and data frames."""

import bz2
import gzip
import io
import lzma
import warnings
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import MAX_FILE_BYTES, Table, import_extra

from ..windows.box import Box
from ..windows.polygon import Polygon

_PACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZ": bz2.open,
    b"\xfd7": lzma.open,
}


@attrs.frozen(kw_only=True)
class RData(dpp.Format):
    """Needs the `files` extra. No R code is run.

    Attributes:
        object: The object's name, if the file holds several.
    """

    name = "r"
    suffixes = (".rds", ".rda", ".rdata")

    object: str | None = None

    def read(self, content: bytes) -> Table:
        rdata = import_extra("rdata", "files")
        try:
            if opener := _PACKERS.get(content[:2]):
                content = opener(io.BytesIO(content)).read(MAX_FILE_BYTES + 1)
            if len(content) > MAX_FILE_BYTES:
                raise dpp.InputError(f"it unpacks beyond the limit of {MAX_FILE_BYTES >> 20} MB")
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of each R class that it has no converter for
                value = rdata.conversion.convert(rdata.parser.parse_data(content))
            return _table(self._choose(value))
        except dpp.InputError:
            raise
        except Exception as error:  # its parser raises all kinds on damage
            raise dpp.InputError(
                f"this is no R file of a pattern, or a damaged one: {error!r}"
            ) from None

    def _choose(self, value: Any) -> Any:
        if _usable(value):
            return value
        members = value.items() if isinstance(value, dict) else ()
        found = {str(name): member for name, member in members if _usable(member)}
        if self.object in found or (self.object is None and len(found) == 1):
            return found[self.object or next(iter(found))]
        if not found:
            raise dpp.InputError("it holds no ppp, owin or data frame")
        raise dpp.InputError(
            f"it holds {', '.join(map(repr, found))}; choose with object= (--option object=NAME)"
        )


def _usable(value: Any) -> bool:
    keys = set(value) if isinstance(value, dict) else set()
    return hasattr(value, "columns") or {"window", "x", "y"} <= keys or {"type", "xrange"} <= keys


def _table(value: Any) -> Table:
    if hasattr(value, "columns"):
        return Table(_columns(value))
    if "xrange" in value:
        return Table({}, window=_window(value))
    marks = value.get("marks")
    columns = {} if marks is None else _columns(marks) if hasattr(marks, "columns") else {}
    if marks is not None and not columns:
        columns = {"type" if hasattr(marks, "categories") else "marks": _array(marks)}
    columns = {f"marks.{name}" if name in ("x", "y") else name: v for name, v in columns.items()}
    table = Table({"x": _array(value["x"]), "y": _array(value["y"]), **columns}, ("x", "y"))
    return attrs.evolve(table, window=_window(value["window"]))


def _columns(frame: Any) -> dict[str, Any]:
    return {str(name): _array(frame[name]) for name in frame.columns}


def _array(values: Any) -> Any:
    if np.ma.isMaskedArray(values):
        return np.ma.filled(values.astype(float), np.nan)
    return np.asarray(values)


def _window(window: Any) -> dpp.Window | None:
    kind = window["type"][0]
    if kind == "rectangle":
        return Box([window["xrange"], window["yrange"]])
    if kind == "polygonal":
        rings = window["bdry"].values() if isinstance(window["bdry"], dict) else window["bdry"]
        return Polygon.coerce([np.column_stack([ring["x"], ring["y"]]) for ring in rings])
    # A mask: the union of its pixels, which shapely joins row by row.
    import shapely

    inside = np.pad(np.asarray(window["m"], dtype=bool), ((0, 0), (1, 1)))
    row, column = np.nonzero(inside[:, 1:] != inside[:, :-1])
    (left, right), (bottom, top) = window["xrange"], window["yrange"]
    x, y = np.linspace(left, right, inside.shape[1] - 1), np.linspace(bottom, top, len(inside) + 1)
    runs = shapely.box(x[column[::2]], y[row[::2]], x[column[1::2]], y[row[::2] + 1])
    return Polygon(shapely.union_all(runs).simplify(0))
