"""The markers that ImageJ's Cell Counter saves as XML."""

from typing import Any
from xml.etree import ElementTree

import attrs

import dppcore as dpp
from dppcore.kit import Table

from .binary import is_kind, refusing


@attrs.frozen
class CellCounter(dpp.Format):
    """ImageJ's Cell Counter XML, in pixels, with the marks `type`, `name` and `slice`."""

    name = "cell_counter"
    suffixes = (".xml",)

    def read(self, content: bytes) -> Table:
        with refusing(content, "ImageJ's Cell Counter XML", "Cell Counter"):
            if not is_kind(content, "Cell Counter"):
                raise ValueError("another root element")
            root = ElementTree.fromstring(content)
        markers = [(kind, it) for kind in root.iter("Marker_Type") for it in kind.iter("Marker")]
        columns = {
            "x": [_text(marker, "MarkerX") for _, marker in markers],
            "y": [_text(marker, "MarkerY") for _, marker in markers],
            "type": [_text(kind, "Type") for kind, _ in markers],
            "name": [_text(kind, "Name") for kind, _ in markers],
            "slice": [_text(marker, "MarkerZ") for _, marker in markers],
        }
        used = {name: cells for name, cells in columns.items() if name in ("x", "y") or any(cells)}
        return Table(used, ("x", "y"), decimal=".")


def _text(element: Any, child: str) -> str:
    return element.findtext(child, "").strip()
