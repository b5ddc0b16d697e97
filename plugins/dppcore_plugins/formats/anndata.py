"""AnnData's .h5ad files, as scanpy and squidpy save spatial omics."""

import functools
import io
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Table, as_points, import_extra, names_coordinates

from .binary import head_of, refusing
from .grid import require_cells

_USUAL_KEYS = ("spatial", "X_spatial")


@attrs.frozen(kw_only=True)
class AnnData(dpp.Format):
    """The places in `obsm`, with the columns of `obs` as marks. Needs the `files` extra.

    The expression matrix is never read, so the file may be of any size.

    Attributes:
        obsm: The key of the coordinates; by default "spatial", or else "X_spatial".
    """

    name = "anndata"
    suffixes = (".h5ad",)
    largest_content = 0

    obsm: str | None = None

    def read(self, content: bytes | Path) -> Table:
        h5py = import_extra("h5py", "files")
        head = head_of(content) if isinstance(content, Path) else content
        source = content if isinstance(content, Path) else io.BytesIO(content)
        with refusing(head, "an HDF5 file", ".h5ad"), h5py.File(source, "r") as file:
            if not isinstance(_member(file, "obs"), h5py.Group):
                raise dpp.InputError(
                    "this is an HDF5 file, but not one of AnnData 0.7 or later; export its points "
                    "as CSV"
                )
            columns, notes = _frame(file["obs"])
            obsm = _member(file, "obsm") or {}
            keys = list(obsm)
            key = self.obsm or next((key for key in _USUAL_KEYS if key in keys), None)
            places = _places(obsm, key) if key in keys else None
        if places is None:
            refuse = functools.partial(_refuse_key, key or _USUAL_KEYS[0], keys)
            # The columns of obs may yet hold the coordinates.
            return refuse() if self.obsm else Table(columns, notes=notes, fallback=refuse)
        if {len(places)} != {len(places), *map(len, columns.values())}:
            raise dpp.InputError("its obs and obsm differ in length")
        names = [f"obsm.{axis}" if axis in columns else axis for axis in "xyz"[: places.shape[1]]]
        return Table(columns | dict(zip(names, places.T, strict=True)), tuple(names), notes=notes)


def _refuse_key(key: str, keys: list[str]) -> Table:
    raise dpp.InputError(
        f"its obsm has no {key!r}, but {', '.join(map(repr, keys)) or 'nothing'}; name the key "
        "that holds the places with obsm= (--option obsm=KEY), or columns of obs with x= and y= "
        "(--x and --y)"
    )


def _places(obsm: Any, key: Any) -> Any:
    """The array of coordinates. Those in a data frame go by their names, if these tell."""
    stored = _member(obsm, key)
    if "column-order" not in stored.attrs:
        places = _array(obsm, key)
    else:
        frame = {name: _array(stored, name) for name in stored.attrs["column-order"]}
        if names_coordinates(list(frame)):
            return as_points(frame, 3 if "z" in frame else 2, finite=False)
        places = np.column_stack(list(frame.values()))
    if places.ndim != 2 or places.shape[1] not in (2, 3):
        raise dpp.InputError(f"obsm[{key!r}] has the shape {places.shape}, not 2 or 3 columns")
    return places


def _member(group: Any, name: str) -> Any:
    """A group's member, or None. One that lies in another file is refused."""
    import h5py

    elsewhere = isinstance(group.get(name, getlink=True), h5py.ExternalLink)
    member = None if elsewhere else group.get(name)
    if elsewhere or (isinstance(member, h5py.Dataset) and (member.external or member.is_virtual)):
        raise dpp.InputError(f"its {name!r} lies in another file; save it with write_h5ad")
    return member


def _frame(group: Any) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The columns of a data frame, its index first unless that only numbers the rows."""
    columns, notes = {}, []
    index = group.attrs.get("_index", "_index")
    for name in [index, *group.attrs.get("column-order", ())]:
        values = _array(group, name)
        if values is None or values.ndim != 1:
            notes.append(f"the column {name!r} is of an unknown kind, and was left out")
        elif name != index or values.tolist() != list(map(str, range(len(values)))):
            columns["obs_names" if name == "_index" else name] = values
    return columns, tuple(notes)


def _array(group: Any, name: str) -> Any:
    """An array, a categorical or a nullable array, with None or NaN for gaps; None for all else."""
    import h5py

    stored = _member(group, name)
    if isinstance(stored, h5py.Dataset):
        require_cells(stored.size, 1)
        values = (stored.asstr() if h5py.check_string_dtype(stored.dtype) else stored)[()]
        if "categories" in stored.attrs:  # as before AnnData 0.8
            return _decoded(values, _array(_member(group, "__categories"), name))
        return values
    if stored is not None and "codes" in stored:
        return _decoded(_array(stored, "codes"), _array(stored, "categories"))
    if stored is not None and "mask" in stored:
        values, gaps = _array(stored, "values"), _array(stored, "mask")
        gap = np.nan if values.dtype.kind in "iuf" else np.array(None)
        return np.where(gaps, gap, values) if gaps.any() else values
    return None


def _decoded(codes: Any, categories: Any) -> Any:
    return np.append(categories.astype(object), [None])[codes]  # the code of a gap is −1
