"""A view of the objects that rdata has parsed, which converts only what is asked for."""

import contextlib
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from .grid import named_columns
from .r_stream import with_raw_vectors_as_text

_LATIN1, _UTF8 = 4, 8  # R's flags on a string
_XDR = b"X\n"  # starts R's binary serialisation


def parse(rdata: Any, content: bytes) -> "RValue":
    """The object or the workspace in an unpacked file."""
    workspace = content.startswith(b"RD")
    extension = ".rda" if workspace else ".rds"
    try:
        parsed = rdata.parser.parse_data(content, extension=extension)
    except NotImplementedError:  # as at a raw vector, which many packages keep in their objects
        start = len(b"RDX3\n") if workspace else 0
        if not content.startswith(_XDR, start):
            raise
        readable = with_raw_vectors_as_text(content, start + len(_XDR))
        parsed = rdata.parser.parse_data(readable, extension=extension)
    return RValue(parsed.object, parsed.extra.encoding)


@attrs.frozen
class RValue:
    """An R object as rdata's parser gives it, and the encoding of the file's strings."""

    node: Any
    encoding: str | None

    @property
    def kind(self) -> str:
        """R's type, as "VEC" for a list or "LIST" for a workspace."""
        return str(self.node.info.type.name)

    @property
    def classes(self) -> list[str]:
        return self._attribute("class")

    def members(self) -> dict[str, "RValue"]:
        """A list's or a workspace's members, by name or else by number; none for other types."""
        if self.kind == "LIST":
            return dict(self._pairs(self.node))
        if self.kind != "VEC":
            return {}
        names = self._attribute("names") or [""] * len(self.node.value)
        pairs = enumerate(zip(names, self.node.value, strict=True), 1)
        return named_columns((name or str(i), self._wrap(node)) for i, (name, node) in pairs)

    def array(self) -> Any:
        """A vector, factor or matrix, with NaN or None for what is missing; None for all else."""
        if self.kind == "STR":
            values = np.array([self._text(node) for node in self.node.value], dtype=object)
        elif "factor" in self.classes:
            levels = np.array([None, *self._attribute("levels")], object)  # codes start at 1
            values = levels[np.ma.filled(self.node.value, 0)]
        elif self.kind in ("LGL", "INT", "REAL"):
            values = self.node.value
            gaps = np.ma.is_masked(values)
            values = np.ma.filled(values.astype(float), np.nan) if gaps else np.asarray(values)
        else:
            return None
        return values.reshape(self._attribute("dim") or -1, order="F")

    def attribute(self, name: str) -> "RValue | None":
        """An attribute, or a slot of an S4 object; None if there is none of this name."""
        return dict(self._pairs(self.node.attributes)).get(name)

    def row_names(self) -> list[str]:
        """A data frame's row names; empty if they only count the rows."""
        return [name for name in self._attribute("row.names") if isinstance(name, str)]

    def _attribute(self, name: str) -> list[Any]:
        found = self.attribute(name)
        return [] if found is None else list(found.array())

    def _pairs(self, node: Any) -> Iterator[tuple[str, "RValue"]]:
        """The names and values of a pairlist: R's linked list, for attributes and workspaces."""
        while node is not None and node.info.type.name == "LIST":
            name = node.tag and self._text(self._wrap(node.tag).node.value)
            yield str(name), self._wrap(node.value[0])
            node = node.value[1]

    def _wrap(self, node: Any) -> "RValue":
        return RValue(node.referenced_object or node, self.encoding)

    def _text(self, node: Any) -> str | None:
        if node.value is None:
            return None
        if node.info.gp & _UTF8:
            encoding = "utf-8"
        elif node.info.gp & _LATIN1:
            encoding = "latin-1"
        else:
            encoding = self.encoding or "utf-8"
        with contextlib.suppress(UnicodeError, LookupError):
            return node.value.decode(encoding)
        return node.value.decode(errors="backslashreplace")
