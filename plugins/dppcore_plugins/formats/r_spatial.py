"""The geometries of R's packages sf and sp, as shapely's."""

from typing import Any

import numpy as np

import dppcore as dpp

from ..windows.polygon import Polygon
from .r_objects import RValue

_SP_CLASSES = ("SpatialPoints", "SpatialPolygons")


def geometry_column(value: RValue) -> str | None:
    """The name of an sf data frame's geometries; None for any other object."""
    name = value.attribute("sf_column")
    return None if name is None else str(name.array()[0])


def is_spatial(value: RValue) -> bool:
    """Whether an object is of sf or sp, and holds geometries."""
    is_sp = any(kind.removesuffix("DataFrame") in _SP_CLASSES for kind in value.classes)
    return is_sp or "sfc" in value.classes or geometry_column(value) is not None


def unpack(value: RValue) -> tuple[Any, dict[str, RValue], str | None]:
    """A spatial object's geometries, the other columns of its data frame, and its CRS."""
    import shapely

    if (name := geometry_column(value)) is not None:
        columns = value.members()
        geometries, _, crs = unpack(columns.pop(name))
        return geometries, columns, crs
    if "sfc" in value.classes:
        spellings = _slot(value, "crs").members()
        system = _first_text(*map(spellings.get, ("wkt", "proj4string", "input")))
        return np.array(list(map(_from_sf, value.members().values())), dtype=object), {}, system
    data, projection = value.attribute("data"), _slot(value, "proj4string")
    system = _first_text(projection.attribute("comment"), projection.attribute("projargs"))
    if (coordinates := value.attribute("coords")) is not None:
        geometries = shapely.points(coordinates.array()[:, :3])
    else:
        geometries = np.array(list(map(_from_sp, _slot(value, "polygons").members().values())))
    return geometries, data.members() if data else {}, system


def _slot(value: RValue, name: str) -> RValue:
    found = value.attribute(name)
    if found is None:
        raise dpp.InputError(f"its {value.classes[0]} lacks the part {name!r}")
    return found


def _first_text(*candidates: RValue | None) -> str | None:
    texts = (value.array()[0] for value in candidates if value and value.kind == "STR")
    return next(filter(None, texts), None)


def _from_sf(value: RValue) -> Any:
    """One geometry, whose classes are its axes and its type, as "XYZ" and "POINT"."""
    import shapely

    axes, kind, *_ = value.classes
    dim = 3 if "Z" in axes else 2

    def coordinates(part: RValue) -> Any:
        if part.kind == "VEC":
            return [coordinates(member) for member in part.members().values()]
        return part.array()[..., :dim].tolist()

    if kind == "GEOMETRYCOLLECTION":
        return shapely.GeometryCollection(list(map(_from_sf, value.members().values())))
    if kind == "POINT":
        return shapely.points(coordinates(value))
    return shapely.geometry.shape({"type": kind, "coordinates": coordinates(value)})


def _from_sp(value: RValue) -> Any:
    """One of sp's `Polygons`: rings, of which those within others are holes."""
    rings = [_slot(ring, "coords").array() for ring in _slot(value, "Polygons").members().values()]
    region = Polygon.coerce(rings)
    return region.geometry if region else None
