"""The vector formats that GDAL reads: shapefiles, GeoPackages, KML, GPX and others."""

import io
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path, PurePath
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import MAX_FILE_BYTES, Table, file_kind, import_extra

from .binary import head_of, is_kind, on_disk
from .grid import named_columns, require_cells
from .shapes import Features, take_field
from .wkt import with_geometry_column

# What makes GDAL take a file for a pointer to other files or servers, wherever it stands.
_POINTERS = re.compile(rb"OGRVRTDataSource|OGRWFSDataSource|WFS_Capabilities|gdal_streamed_alg")
_LAYER_OPTION = "layer= (--option layer=NAME)"
_TRACK_LAYERS = ("track_points", "route_points")  # GPX's layers of the way that was taken
_SAMPLE_FEATURES = 100  # that show what a layer holds, if it does not say
_FEW_FEATURES = 10  # a layer of fewer points, beside one over twice as long, may be landmarks

_Layer = tuple[Any, dict[str, Any], str | None]
"""A layer's geometries, or None if it has none; its other columns; and its reference system."""


@attrs.frozen(kw_only=True)
class GIS(dpp.Format):
    """Shapefiles, GeoPackages, KML, GPX and other vector formats of GDAL. Needs the `gis` extra.

    Attributes:
        layer: The layer's name, if several could be meant.
        encoding: Of a shapefile's attributes, if it does not declare that.
        take: "points", "outlines" or "parts", to say which geometries are the objects.
    """

    name = "gis"
    suffixes = (
        *(".shp", ".gpkg", ".kml", ".kmz", ".gpx", ".gml", ".fgb", ".sqlite", ".mif", ".dxf"),
        *(".gdb", ".topojson", ".geojsonl", ".geojsons"),
    )
    companions = (".shx", ".dbf", ".prj", ".cpg", ".gpkg-wal", ".mid", ".map", ".id", ".dat")

    layer: str | None = None
    encoding: str | None = None
    take: str | None = take_field()

    def read(self, content: bytes) -> Table:
        return self._read(content, as_window=False)

    def read_window(self, content: bytes) -> Table:
        return self._read(content, as_window=True)

    def _read(self, content: bytes, as_window: bool) -> Table:
        ogr = import_extra("pyogrio", "gis")
        what = "a shapefile, a GeoPackage or another file of geometries"
        with on_disk(content, what, "(.shp)", *GIS.suffixes[1:], ".zip") as path:
            notes = _check_companions(path) if path.suffix == ".shp" else ()
            path = _made_safe(path, self.layer)
            polygons_first = as_window or self.take in ("outlines", "parts")
            layers = _layers(ogr, path)
            folders = [name for name, (_, count) in layers.items() if count]
            if self.layer is None and len(folders) > 1 and is_kind(head_of(path), ".kml"):
                shapes, columns, crs = _stacked({f: self._layer(ogr, path, f) for f in folders})
                notes = (f"its {len(folders)} folders were read together, as the mark 'folder'",)
            else:
                layer, passed_over = self._choose_layer(layers, polygons_first)
                shapes, columns, crs = self._layer(ogr, path, layer)
                notes += passed_over
            if shapes is None:
                return with_geometry_column(Table(columns), as_window, self.take)
            table = Features.of(shapes, columns, crs).table(as_window, self.take)
            if as_window and table.window is not None:
                return table
            return attrs.evolve(table, notes=table.notes + notes)

    def _layer(self, ogr: Any, path: Path, name: str) -> _Layer:
        import shapely

        info = ogr.read_info(path, layer=name, force_feature_count=True)
        require_cells(info["features"], len(info["fields"]) + 2)
        encoding = self.encoding or _undeclared_encoding(path)
        about, _, wkb, fields = ogr.raw.read(
            path, layer=name, encoding=encoding, datetime_as_string=True
        )
        columns = named_columns(zip(about["fields"], map(_column, fields), strict=True))
        if wkb is None:
            return None, columns, None
        return *_without_padding(shapely.from_wkb(wkb), columns, info["driver"]), about["crs"]

    def _choose_layer(
        self, layers: dict[str, tuple[str, int]], polygons_first: bool
    ) -> tuple[str, tuple[str, ...]]:
        """The layer named, or else the only one of the wanted kind, with geometries, or at all.

        Also a note if that passes over a layer with more features.
        """
        offered = {name: it for name, it in layers.items() if it[1] and name not in _TRACK_LAYERS}
        wanted = "Polygon" if polygons_first else "Point"
        choices = [name for name, (kind, _) in offered.items() if wanted in kind]
        choices = choices or [name for name, (kind, _) in offered.items() if kind]
        choices = choices or list(offered or layers)
        if self.layer is not None:
            choices = [name for name in layers if name == str(self.layer)]
        if len(choices) != 1:
            raise _choice_of_layers(layers)
        (chosen,) = choices
        larger = [name for name, (kind, n) in offered.items() if kind and n > layers[chosen][1]]
        if self.layer is not None or not larger:
            return chosen, ()
        count = layers[chosen][1]
        is_dwarfed = any(layers[name][1] > 2 * count for name in larger)
        if count < _FEW_FEATURES and is_dwarfed and not polygons_first:
            raise _choice_of_layers(layers)
        note = f"the layer {chosen!r} was read, not {larger[0]!r}; choose with {_LAYER_OPTION}"
        return chosen, (note,)


def _stacked(folders: dict[str, _Layer]) -> _Layer:
    """The folders of a KML file as one layer, with their names as a column."""
    shapes, tables, systems = zip(*folders.values(), strict=True)
    counts = list(map(len, shapes))
    columns = {"folder": np.repeat(np.array(list(folders), dtype=object), counts)}
    for name in dict.fromkeys(name for table in tables for name in table):
        parts = [table.get(name, [None] * n) for table, n in zip(tables, counts, strict=True)]
        columns.setdefault(name, np.concatenate(parts))
    return np.concatenate(shapes), columns, systems[0]


def _layers(ogr: Any, path: Path) -> dict[str, tuple[str, int]]:
    """Each layer's types of geometry, as text that is empty if it has none, and its length."""
    import shapely

    layers = {}
    for name, kind in ogr.list_layers(path).tolist():
        if str(kind).startswith("Unknown"):
            wkb = ogr.raw.read(path, layer=name, columns=[], max_features=_SAMPLE_FEATURES)[2]
            kind = str({shape.geom_type for shape in shapely.from_wkb(wkb) if shape})
        count = ogr.read_info(path, layer=name, force_feature_count=True)["features"]
        layers[name] = (kind or "", count)
    return layers


def _check_companions(path: Path) -> tuple[str, ...]:
    """Refuse a shapefile without its index, and give a note if it lacks its attributes."""
    if not path.with_suffix(".shx").exists():
        raise dpp.InputError("a shapefile needs its .shx file beside it; copy all of its files")
    return () if path.with_suffix(".dbf").exists() else ("it has no .dbf file, so no marks",)


def _made_safe(path: Path, layer: str | None) -> Path:
    """What GDAL is to open of our scratch copy, so that it reads nothing from elsewhere."""
    if head_of(path).startswith(b"PK") and (path := _unpacked(path, layer)).is_dir():
        return path
    if _POINTERS.search(head_of(path)):
        raise dpp.InputError("it points to data elsewhere; export that data as a GeoPackage")
    if is_kind(head_of(path), ".gml"):  # GDAL would download the schema
        path.write_bytes(path.read_bytes().replace(b"schemaLocation", b"schemaIgnored"))
    return path


def _unpacked(path: Path, layer: str | None) -> Path:
    """The folder of a geodatabase, or the document of a KMZ file, from its zip archive."""
    archive = zipfile.ZipFile(io.BytesIO(path.read_bytes()))
    if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
        raise dpp.InputError(f"it unpacks beyond the limit of {MAX_FILE_BYTES >> 20} MB")
    if path.suffix == ".gdb":
        archive.extractall(folder := path.with_stem("unpacked"))
        return folder
    documents = {
        PurePath(n).stem: archive.read(n) for n in archive.namelist() if n.endswith(".kml")
    }
    if not documents:
        raise dpp.InputError(f"this is {file_kind(path.read_bytes())}; give it its usual ending")
    # The first document may only link to a further one for each layer.
    filled = [name for name, text in documents.items() if b"Placemark" in text] or list(documents)
    name, *others = [name for name in filled if name == layer] or filled
    if others:
        raise _choice_of_layers(filled)
    if not is_kind(documents[name], ".kml"):
        raise dpp.InputError(f"its {name}.kml is no KML")
    (document := path.with_suffix(".kml")).write_bytes(documents[name])
    return document


def _choice_of_layers(names: Iterable[str]) -> dpp.InputError:
    listed = ", ".join(map(repr, names))
    return dpp.InputError(f"it holds the layers {listed}; choose one with {_LAYER_OPTION}")


def _undeclared_encoding(path: Path) -> str | None:
    """UTF-8 for a shapefile with no .cpg, if its text is valid as that, as other text seldom is."""
    table = path.with_suffix(".dbf")
    if path.suffix != ".shp" or path.with_suffix(".cpg").exists() or not table.exists():
        return None
    content = table.read_bytes()
    start = int.from_bytes(content[8:10], "little")  # of the records, after 32 bytes for each field
    names = [content[i : i + 11].partition(b"\0")[0] for i in range(32, start - 1, 32)]
    text = b" ".join([*names, content[start:]])
    return None if text.isascii() or "\ufffd" in text.decode(errors="replace") else "UTF-8"


def _without_padding(shapes: Any, columns: dict[str, Any], driver: str) -> tuple[Any, Any]:
    """The features without what their format adds: empty fields, a height of 0, and lettering."""
    import shapely

    if driver not in ("KML", "LIBKML", "GPX", "DXF"):
        return shapes, columns
    if driver == "DXF":  # each text of a drawing comes as a point
        kept = np.array([text is None for text in columns["Text"]], dtype=bool)
        shapes, columns = shapes[kept], {name: values[kept] for name, values in columns.items()}
    if not np.nan_to_num(shapely.get_coordinates(shapes, include_z=True)[:, 2]).any():
        shapes = shapely.force_2d(shapes)
    styling = ("tessellate", "extrude", "visibility")
    return shapes, {
        name: values
        for name, values in columns.items()
        if name not in styling and any(value is not None and value == value for value in values)
    }


def _column(values: Any) -> Any:
    """A field's values, with any objects but None as text."""
    if values.dtype != object:
        return values
    return np.array([v if isinstance(v, str | None) else str(v) for v in values], dtype=object)
