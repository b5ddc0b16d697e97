"""A view of the objects that rdata has parsed, which converts only what is asked for."""

import contextlib
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from .grid import named_columns

_LATIN1, _UTF8 = 4, 8  # R's flags on a string
_RAW = 24  # R's number for a vector of bytes


def parse(rdata: Any, content: bytes) -> "RValue":
    """The object or the workspace in an unpacked file."""
    workspace = content.startswith(b"RD")
    try:
        parsed = rdata.parser.parse_data(content, extension=".rda" if workspace else ".rds")
    except NotImplementedError:
        if not content.startswith(b"X\n", 5 * workspace):
            raise
        parsed = _passing_over_bytes(rdata, content[5 * workspace + 2 :])
    return RValue(parsed.object, parsed.extra.encoding)


def _passing_over_bytes(rdata: Any, body: bytes) -> Any:
    """rdata's parser stops at a raw vector, which many packages keep within their objects."""
    from rdata.parser._parser import parse_r_object_info
    from rdata.parser._xdr import ParserXDR

    def parse_object(self: Any, *lists: Any, info_int: int | None = None) -> Any:
        start = self.file.tell()
        if info_int is not None or (flags := self.parse_int()) & 255 != _RAW:
            self.file.seek(start)
            return ParserXDR.parse_R_object(self, *lists, info_int=info_int)
        self.file.read(self.parse_int())
        info = parse_r_object_info(flags)
        return rdata.parser.RObject(
            info, None, parse_object(self, *lists) if info.attributes else None
        )

    parser = type("Parser", (ParserXDR,), {"parse_R_object": parse_object})
    known = rdata.parser.DEFAULT_ALTREP_MAP
    return parser(memoryview(body), expand_altrep=True, altrep_constructor_dict=known).parse_all()


@attrs.frozen
class RValue:
    """An object, and the encoding of the file's strings."""

    node: Any
    encoding: str | None

    @property
    def kind(self) -> str:
        """R's type, as "VEC" for a list or "LIST" for a workspace."""
        return str(self.node.info.type.name)

    @property
    def classes(self) -> list[str]:
        return self._listed("class")

    def members(self) -> dict[str, "RValue"]:
        """Of a list or a workspace, by name or else by number; a repeated name is numbered too."""
        if self.kind == "LIST":
            return dict(self._pairs(self.node))
        if self.kind != "VEC":
            return {}
        names = self._listed("names") or [""] * len(self.node.value)
        pairs = enumerate(zip(names, self.node.value, strict=True), 1)
        return named_columns((name or str(i), self._wrap(node)) for i, (name, node) in pairs)

    def array(self) -> Any:
        """A vector, factor or matrix, with NaN or None for what is missing; None for all else."""
        if self.kind == "STR":
            values = np.array([self._text(node) for node in self.node.value], dtype=object)
        elif "factor" in self.classes:
            values = np.array([None, *self._listed("levels")], object)[
                np.ma.filled(self.node.value, 0)
            ]
        elif self.kind in ("LGL", "INT", "REAL"):
            values = self.node.value
            gaps = np.ma.is_masked(values)
            values = np.ma.filled(values.astype(float), np.nan) if gaps else np.asarray(values)
        else:
            return None
        return values.reshape(self._listed("dim") or -1, order="F")

    def row_names(self) -> list[str]:
        """Of a data frame; empty if they only count the rows."""
        return [name for name in self._listed("row.names") if isinstance(name, str)]

    def _listed(self, attribute: str) -> list[Any]:
        found = dict(self._pairs(self.node.attributes)).get(attribute)
        return [] if found is None else list(found.array())

    def _pairs(self, node: Any) -> Iterator[tuple[str, "RValue"]]:
        while node is not None and node.info.type.name == "LIST":
            name = node.tag and self._text(self._wrap(node.tag).node.value)
            yield str(name), self._wrap(node.value[0])
            node = node.value[1]

    def _wrap(self, node: Any) -> "RValue":
        return RValue(node.referenced_object or node, self.encoding)

    def _text(self, node: Any) -> str | None:
        if node.value is None:
            return None
        marked = "utf-8" if node.info.gp & _UTF8 else "latin-1" if node.info.gp & _LATIN1 else None
        with contextlib.suppress(UnicodeError, LookupError):
            return node.value.decode(marked or self.encoding or "utf-8")
        return node.value.decode(errors="backslashreplace")
