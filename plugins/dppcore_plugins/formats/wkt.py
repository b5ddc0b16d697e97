"""A window as well-known text."""

import attrs

import dppcore as dpp
from dppcore.kit import Table, decode

from ..windows.polygon import Polygon


@attrs.frozen
class WKT(dpp.Format):
    """A POLYGON or MULTIPOLYGON."""

    name = "wkt"
    suffixes = (".wkt",)

    def read(self, content: bytes) -> Table:
        return Table({}, window=Polygon(decode(content)[0].rpartition(";")[2]))
