"""A window as well-known text."""

import attrs

import dppcore as dpp
from dppcore.kit import Table, decode

from ..windows.polygon import Polygon


@attrs.frozen
class WKT(dpp.Format):
    """The union of each POLYGON and MULTIPOLYGON in the file."""

    name = "wkt"
    suffixes = (".wkt",)

    def read(self, content: bytes) -> Table:
        return Table({}, window=Polygon(decode(content)[0]))
