"""Units of length: their sizes, and how distances and densities are written in them."""

import math

import attrs

from .._contract.protocols import Window
from .systems import crs_of, parse_crs

_METRES = {
    **dict.fromkeys(["m", "metre", "metres", "meter", "meters"], 1.0),
    **dict.fromkeys(["μm", "µm", "um", "micron", "microns"], 1e-6),  # Greek mu, and the micro sign
    **dict.fromkeys(["ft", "foot", "feet"], 0.3048),
    **dict.fromkeys(["yd", "yard", "yards"], 0.9144),
    **dict.fromkeys(["mile", "miles"], 1609.344),
    **dict.fromkeys(["inch", "inches"], 0.0254),
    **{"nm": 1e-9, "mm": 1e-3, "cm": 1e-2, "dm": 1e-1, "km": 1e3},
}
_PREFIXES = {"nano": 1e-9, "micro": 1e-6, "milli": 1e-3, "centi": 1e-2, "deci": 1e-1, "kilo": 1e3}
_METRES |= {
    f"{prefix}{word}": size
    for prefix, size in _PREFIXES.items()
    for word in ("metre", "metres", "meter", "meters")
}
_PIXELS = ("px", "pixel", "pixels")
_IRREGULAR = {"feet": "foot", "inches": "inch"}
UNIT_TOLERANCE = 1e-4
"""Units that differ by less count as one, as the international and the US survey foot do."""


@attrs.frozen
class Unit:
    """Writes distances in a pattern's `unit`, such as "µm" or "0.1 metres", or in none.

    Examples:
        >>> from dppcore import kit
        >>> kit.Unit("µm").length(3, 7.5), kit.Unit("µm").volume(2)
        ('3 to 7.5 µm', 'µm²')
        >>> kit.Unit("0.1 metres").length(12), kit.Unit(None).length(12)
        ('12 units (1.2 metres)', '12 units')
    """

    name: str | None

    def length(self, *distances: float) -> str:
        """One distance or a range, to three digits. A multiple of a unit is also worked out."""
        multiple, base = _parts(self.name)
        if multiple == 1:
            return f"{_listed(distances, 1)} {base}"
        return f"{_listed(distances, 1)} units ({_listed(distances, multiple)} {base})"

    def volume(self, dim: int, *, plural: bool = False) -> str:
        """The unit of length, area or volume, such as "square metre"."""
        multiple, base = _parts(self.name)
        if multiple != 1:
            return f"{Unit(None).volume(dim, plural=plural)} of {self.name}"
        if len(base) <= 2:  # a symbol
            return base + {1: "", 2: "²", 3: "³"}.get(dim, f"^{dim}")
        head, space, last = base.rpartition(" ")
        singular = _IRREGULAR.get(last, last.removesuffix("s"))
        word = base if plural else f"{head}{space}{singular}"
        return {1: "", 2: "square "}.get(dim, "cubic ") + word

    def label(self, quantity: str) -> str:
        """An axis's label, as in "distance r (µm)"."""
        if self.name is None:
            return quantity
        return f"{quantity} ({self.volume(1, plural=True)})"


def _parts(name: str | None) -> tuple[float, str]:
    """The multiplier and the unit's own name, as spatstat has them in "0.1 metres"."""
    first, _, rest = (name or "units").partition(" ")
    try:
        return (float(first), rest) if rest else (1.0, first)
    except ValueError:
        return 1.0, f"{first} {rest}"


def _listed(distances: tuple[float, ...], factor: float) -> str:
    """Numbers to three digits, written as 1230 rather than 1.23e+03."""
    return " to ".join(f"{float(f'{factor * distance:.3g}'):.8g}" for distance in distances)


def in_metres(name: str | None) -> float | None:
    """The length of a named unit; None if that is not known."""
    multiple, base = _parts(name)
    metres = _METRES.get(base.lower())
    return metres and multiple * metres


def is_pixel(name: str | None) -> bool:
    """Whether a unit is an image's pixel, or a multiple of one."""
    return _parts(name)[1].lower() in _PIXELS


def unit_of_system(window: Window) -> tuple[str, float] | None:
    """The unit of a window's reference system, and its length in metres; None if not known."""
    crs = crs_of(window)
    if crs and (system := parse_crs(crs)) and system.axis_info and not system.is_geographic:
        return system.axis_info[0].unit_name, system.axis_info[0].unit_conversion_factor
    if crs and crs.startswith("+proj=cea"):  # dppcore's own projection, which needs no pyproj
        return "metre", 1.0
    return None


def name_in_system(window: Window) -> str | None:
    """The name of the unit of a window's reference system, in the plural as a text needs it."""
    if (unit := unit_of_system(window)) is None:
        return None
    return unit[0].replace("foot", "feet") + ("s" if unit[0].endswith(("metre", "meter")) else "")


def is_unit(name: object) -> bool:
    """Whether this is a name on one line, after any multiplier that is above 0."""
    if not isinstance(name, str) or not name.isprintable() or not name.strip():
        return False
    multiple, base = _parts(name.strip())
    return 0 < multiple < math.inf and any(map(str.isalpha, base))
