"""Parquet and Feather, with or without geometries."""

import json
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Table, import_extra

from .binary import refusing
from .grid import named_columns, require_cells
from .shapes import Features, take_field
from .wkt import with_geometry_column

# GeoArrow's own encodings, in which coordinates are nested in lists.
_NATIVE = ("point", "linestring", "polygon", "multipoint", "multilinestring", "multipolygon")


@attrs.frozen
class Arrow(dpp.Format):
    """Parquet, GeoParquet and Feather files. Needs the `files` extra.

    Attributes:
        take: "points", "outlines" or "parts", to say which geometries are the objects.
    """

    name = "arrow"
    suffixes = (".parquet", ".pq", ".geoparquet", ".feather", ".arrow")

    take: str | None = take_field()

    def read(self, content: bytes) -> Table:
        return self._read(content, as_window=False)

    def read_window(self, content: bytes) -> Table:
        return self._read(content, as_window=True)

    def _read(self, content: bytes, as_window: bool) -> Table:
        import_extra("pyarrow", "files")
        with refusing(content, "a Parquet or Feather file", ".parquet", ".feather"):
            table = _load(content)
            described = _geometry_columns(table.schema)
            columns = named_columns(
                (name, _column(values))
                for name, values in zip(table.column_names, table.columns, strict=True)
                if name not in described and not name.startswith("__index_level_")
            )
            if not described:
                return with_geometry_column(Table(columns), as_window, self.take)
            name, (encoding, crs) = next(iter(described.items()))
            shapes = _geometries(table[name].combine_chunks(), encoding.lower())
            return Features.of(shapes, columns, _as_text(crs)).table(as_window, self.take)


def _load(content: bytes) -> Any:
    """The file as an Arrow table, once its size has been checked."""
    arrow = import_extra("pyarrow", "files")
    dataset = import_extra("pyarrow.dataset", "files")
    is_parquet = content.startswith(b"PAR1")
    kind = dataset.ParquetFileFormat() if is_parquet else dataset.IpcFileFormat()
    file = kind.make_fragment(arrow.py_buffer(content))
    require_cells(file.count_rows(), len(file.physical_schema), size=8)
    if is_parquet:
        return import_extra("pyarrow.parquet", "files").ParquetFile(arrow.py_buffer(content)).read()
    return arrow.ipc.open_file(content).read_all()


def _geometry_columns(schema: Any) -> dict[str, tuple[str, Any]]:
    """Each column of geometries with its encoding and reference system, the primary one first."""
    if geo := json.loads((schema.metadata or {}).get(b"geo", "{}")):
        about = {geo["primary_column"]: {}} | geo["columns"]
        # Without a crs they are in degrees, as GeoParquet prescribes.
        return {name: (it["encoding"], it.get("crs", "OGC:CRS84")) for name, it in about.items()}
    found = {}
    for field in schema:
        metadata = field.metadata or {}
        family, _, encoding = metadata.get(b"ARROW:extension:name", b"").decode().partition(".")
        if family == "geoarrow":
            crs = json.loads(metadata.get(b"ARROW:extension:metadata") or "{}").get("crs")
            found[field.name] = (encoding, crs)
    return found


def _as_text(crs: Any) -> str | None:
    """A reference system that may be given as PROJJSON."""
    if not isinstance(crs, dict):
        return crs
    code = crs.get("id")
    return f"{code['authority']}:{code['code']}" if code else json.dumps(crs)


def _geometries(values: Any, encoding: str) -> Any:
    """Shapely's geometries from an Arrow array, with None for a null."""
    import pyarrow
    import shapely

    if isinstance(values, pyarrow.ExtensionArray):
        values = values.storage
    if encoding in ("wkb", "wkt"):
        parse = shapely.from_wkb if encoding == "wkb" else shapely.from_wkt
        return parse(values.to_numpy(zero_copy_only=False))
    if encoding not in _NATIVE:
        raise dpp.InputError(f"its geometries are encoded as {encoding!r}; save them as WKB")
    shapes = np.full(len(values), None)
    present = values.is_valid().to_numpy(zero_copy_only=False)
    values = values.drop_null()
    offsets: list[Any] = []
    while isinstance(values, pyarrow.ListArray | pyarrow.LargeListArray):
        offsets.insert(0, np.append(0, np.cumsum(values.value_lengths().to_numpy())))
        values = values.flatten()
    if isinstance(values, pyarrow.StructArray):
        names = [field.name for field in values.type if field.name != "m"]
        coordinates = np.column_stack([values.field(n).to_numpy(False) for n in names])
    else:  # interleaved, under a name such as "xyz" or "xym"
        dim = min(values.type.list_size, 2 if values.type.value_field.name == "xym" else 3)
        coordinates = values.flatten().to_numpy(False).reshape(-1, values.type.list_size)[:, :dim]
    kind = shapely.GeometryType[encoding.upper()]
    shapes[present] = shapely.from_ragged_array(kind, coordinates.copy(), offsets or None)
    return shapes


def _column(values: Any) -> Any:
    """An Arrow column as a NumPy array, with decimals as floats and nested values as JSON."""
    from pyarrow import types

    if types.is_dictionary(values.type):
        values = values.cast(values.type.value_type)
    if types.is_decimal(values.type):
        values = values.cast("string").cast("float64")
    if types.is_nested(values.type):
        return np.array(
            [None if v is None else json.dumps(v, default=str) for v in values.to_pylist()], object
        )
    array = values.to_numpy()
    if array.dtype == object:
        array = np.array([_plain(value) for value in array], dtype=object)
    return array


def _plain(value: Any) -> Any:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return value if isinstance(value, str | bool | None) else str(value)
