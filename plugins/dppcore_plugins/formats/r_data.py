"""R's .rds and .rda files: spatstat's objects, those of sf and sp, and data frames."""

import bz2
import contextlib
import gzip
import io
import lzma
from collections.abc import Callable, Iterator
from typing import Any

import attrs

import dppcore as dpp
from dppcore.kit import MAX_FILE_BYTES, Table, import_extra

from .binary import refusing
from .r_objects import RValue, parse
from .r_tables import patterns_in, raster_of, role_of, table_of
from .shapes import take_field

# By a file's first two bytes.
_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZ": bz2.open,
    b"\xfd7": lzma.open,
}
_SECONDARY = ("image", "regions")  # roles that are never the points while there are others


@attrs.frozen(kw_only=True)
class RData(dpp.Format):
    """R's .rds and .rda files. Needs the `files` extra. No R code is run.

    Attributes:
        object: The object's name, if the file holds several; "plots$a" for a member of a list.
        take: "points", "outlines" or "parts", to say which geometries are the objects.
    """

    name = "r"
    suffixes = (".rds", ".rda", ".rdata")

    object: str | None = None
    take: str | None = take_field()

    def read(self, content: bytes) -> Table:
        with self._chosen(content, ("pattern", "patterns", "points", "regions")) as value:
            return table_of(value, False, self.take)

    def read_window(self, content: bytes) -> Table:
        with self._chosen(content, ("window", "regions")) as value:
            return table_of(value, True, None)

    def read_raster(self, content: bytes) -> dpp.Raster:
        with self._chosen(content, ("image",)) as value:
            if role_of(value) != "image":
                raise dpp.InputError("it holds no pixel image, which spatstat calls an im")
            return raster_of(value.members())

    @contextlib.contextmanager
    def _chosen(self, content: bytes, wanted: tuple[str, ...]) -> Iterator[RValue]:
        """The object to read, within a block in which any failure becomes a refusal."""
        rdata = import_extra("rdata", "files")
        with refusing(content, "an R file", ".rda", ".gz", ".bz2", ".xz"):
            if opener := _DECOMPRESSORS.get(content[:2]):
                content = opener(io.BytesIO(content)).read(MAX_FILE_BYTES + 1)
            if len(content) > MAX_FILE_BYTES:
                raise dpp.InputError(f"it unpacks beyond the limit of {MAX_FILE_BYTES >> 20} MB")
            try:
                whole = parse(rdata, content)
            except (NotImplementedError, KeyError, RecursionError, ImportError) as error:
                if content[:2] not in (b"RD", b"X\n", b"A\n", b"B\n"):
                    raise
                raise dpp.InputError(
                    f"it holds an object that cannot be read outside R ({error}); save the "
                    "pattern alone, with saveRDS"
                ) from None
            yield self._choose(whole, wanted)

    def _choose(self, value: RValue, wanted: tuple[str, ...]) -> RValue:
        """The object named, or else the only usable one; those in a `wanted` role come first."""
        if self.object is not None:
            return _find(value, str(self.object))
        found = _usable(value, nested=False)
        # A workspace can have an x, a y and a window of its own beside other objects.
        others = {name for name, member in found.items() if role_of(member) not in _SECONDARY}
        if role_of(value) and value.kind != "LIST":
            return value
        if role_of(value) and others == {"window"} and "image" not in wanted:
            return value
        if not role_of(value) or "image" in wanted:
            within_lists = _usable(value, nested=True)
            found = _first_wanted([found, within_lists], wanted) or found or within_lists
        if len(found) == 1:
            return next(iter(found.values()))
        if not found:
            raise dpp.InputError(
                "it holds no ppp, pp3, owin, im, data frame, or points or polygons of sf or sp"
            )
        raise dpp.InputError(
            f"it holds {', '.join(map(repr, found))}; choose with object= (--option object=NAME)"
        )


def _usable(value: RValue, nested: bool) -> dict[str, RValue]:
    """The members that have a role, by name; if `nested`, also those in lists, as "plots$a"."""
    found = {}
    for name, member in value.members().items():
        if role_of(member):
            found[name] = member
        elif nested:
            found |= {f"{name}${inner}": it for inner, it in _usable(member, nested).items()}
    return found


def _first_wanted(offers: list[dict[str, RValue]], wanted: tuple[str, ...]) -> dict[str, RValue]:
    """The objects in a wanted role, from the first offer that has any. Polygons come last."""
    for roles in ([role for role in wanted if role != "regions"], wanted):
        for offer in offers:
            if found := {name: value for name, value in offer.items() if role_of(value) in roles}:
                return found
    return {}


def _find(value: RValue, path: str) -> RValue:
    """The usable object at a path such as "plots$a"."""
    members = patterns_in(value) if "hyperframe" in value.classes else value.members()
    if value.kind != "LIST" and role_of(value) in ("pattern", "window"):
        members = {}  # its own parts are not on offer
    for name, member in members.items():
        if path.startswith(f"{name}$"):
            return _find(member, path[len(name) + 1 :])
        if path == name and role_of(member):
            return member
    known = ", ".join(repr(name) for name, member in members.items() if role_of(member))
    way_out = f"there are {known}" if known else "leave object= out"
    raise dpp.InputError(f"it has no pattern, window or data frame named {path!r}; {way_out}")
