"""What registers beside the five protocols: summaries, inhomogeneities and file formats."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import attrs

from .arrays import Array, Field
from .errors import InputError
from .messages import Trend
from .protocols import Component, Window
from .public import public

if TYPE_CHECKING:
    from .._data.pattern import Pattern
    from .._data.raster import Raster


@public
class Summary(Component, Protocol):
    """A functional summary statistic of a pattern.

    Examples:
        >>> import attrs, dppcore as dpp
        >>> @attrs.frozen
        ... class NearEdge(dpp.Summary):  # the share of points within r of the edge
        ...     name = "near_edge"
        ...
        ...     def estimate(self, pattern, r, correction, intensity):
        ...         distances = pattern.window.distance_to_edge(pattern.points)
        ...         return (distances[:, None] <= r).mean(axis=0)
        >>> dpp.summary(dpp.example("towns"), NearEdge(), r=[5, 10]).values.round(2)
        array([0.46, 0.8 ])
    """

    name: ClassVar[str]
    argument: ClassVar[str | None] = None
    """What `r` stands for if it is no distance, as an axis's label such as "frequency k". It then
    runs from 0 to `reach`, and has nothing to do with the model's range or the data's unit."""

    @abstractmethod
    def estimate(
        self, pattern: Pattern, r: Array, correction: str, intensity: Field | None
    ) -> Array:
        """The statistic at strictly increasing distances `r`; NaN where it is undefined.

        `correction` is one of `corrections`. Under a trend, `intensity` gives its value at each row
        of an array, by which to weight the points; otherwise it is None.
        """

    def corrections(self, window: Window, inhomogeneous: bool) -> Sequence[str]:
        """The edge corrections that apply, the default first."""
        return ("none",)

    def reach(self, pattern: Pattern) -> float:
        """The largest distance to use by default."""
        bounds = pattern.window.bounds
        return float((bounds[:, 1] - bounds[:, 0]).min() / 4)

    def tuned(self, pattern: Pattern, intensity: Field | None) -> Summary:
        """This statistic with its settings taken from the data, for all replicates to share."""
        return self

    def theory(self, model: Any, r: Array) -> Array | None:
        """The statistic's value under `Poisson`, or a model before any trend; None if unknown."""
        return None

    def by_direction(self, model: Any) -> Mapping[str, Summary]:
        """Statistics to draw in its place, by their labels, for a model that has a direction."""
        return {}

    def permuting(
        self, statistics: Sequence[Summary], pattern: Pattern, r: Array, correction: str
    ) -> Callable[[Array], Array] | None:
        """A quick way to estimate statistics of this class under permutations of the marks.

        The function takes, for each point, the row whose marks it is given. It returns the curves
        of the `statistics` end to end. By default there is none, and `estimate` is called for each.
        """
        return None


@public
class Inhomogeneity(Component, Protocol):
    """A way to estimate a trend from a pattern.

    Its coefficients get their errors from a bootstrap, or by formula if the `Trend` has a `design`.

    Examples:
        >>> import attrs, numpy as np, dppcore as dpp
        >>> from dppcore_plugins import Thinning
        >>> @attrs.frozen
        ... class Halves(dpp.Inhomogeneity):  # an intensity for each half of a box
        ...     name = "halves"
        ...
        ...     def estimate(self, pattern):
        ...         bounds = pattern.window.bounds
        ...         counts = np.histogram(pattern.points[:, 0], 2, bounds[0])[0]
        ...         left, right = levels = 2 * counts / pattern.window.volume
        ...         thinning = Thinning(dpp.Raster([levels / levels.max()], bounds))
        ...         return dpp.kit.Trend(thinning, levels.max(), {"left": left, "right": right})
        >>> dpp.testing.check_component(Halves)
        >>> fit = dpp.fit(dpp.example("towns"), "gaussian", inhomogeneity=Halves())
        >>> print(fit.trend["left"])
        0.04375
    """

    name: ClassVar[str]

    @abstractmethod
    def estimate(self, pattern: Pattern) -> Trend:
        """The fitted transform, and the intensity of the stationary model beneath it."""

    def estimate_pooled(self, patterns: Sequence[Pattern]) -> list[Trend]:
        """A trend for each of several replicates. Coefficients that they share have one name."""
        raise InputError(
            f"the {self.name} trend cannot be shared among replicates; use a log-linear one, or "
            "fit each pattern on its own"
        )

    def for_windows(self, windows: Sequence[Window]) -> Inhomogeneity:
        """An equivalent that is quicker on many simulated patterns in these windows.

        It is used within one call, so it may keep what it has worked out from a user's functions.
        """
        return self

    @classmethod
    def coerce(cls, value: Any) -> Inhomogeneity | None:
        """The trend that a plain value in `inhomogeneity=`, such as a list, stands for; or None."""
        return None


@attrs.frozen
class Table:
    """The content of a file, before any column is taken for a coordinate.

    Attributes:
        columns: Equally long columns by name: an array of typed values, or a list of text as it
            stands in the file, in which dppcore recognises numbers.
        coordinates: The names of the coordinate columns, if the format says which they are.
        lines: Where each row stands in the file, for messages.
        window: The window, or a plain value that stands for it, if the file holds one.
        degrees: True if the format says that coordinates are longitude and latitude.
        decimal: The decimal mark of numbers in text, if it is known.
        notes: What the reader assumed or passed over; the user is warned of each.
        crs: The reference system that the file declares, as a code such as "EPSG:32632" or WKT.
        parts: A table for each pattern by name, in place of columns, if the file holds several.
        unit: The unit of length, such as "metres" or "0.1 feet", if the file names one.
        fallback: Gives the table to use instead, such as one made from a column of WKT, if no
            column is named as a coordinate or chosen for one.
    """

    columns: Mapping[str, Any]
    coordinates: tuple[str, ...] = ()
    lines: Sequence[int] | None = None
    window: Any = None
    degrees: bool = False
    decimal: str | None = None
    notes: tuple[str, ...] = ()
    crs: str | None = None
    parts: Mapping[str, Table] | None = None
    unit: str | None = None
    fallback: Callable[[], Table] | None = attrs.field(default=None, eq=False, repr=False)


@public
class Format(Component, Protocol):
    """A file format.

    It turns bytes into a `kit.Table` of columns. The core finds the coordinates among them, and
    deals with the window, gaps and messages. It also unpacks .gz and .zip, unless a format claims
    those.

    Examples:
        >>> import io, attrs, numpy as np, dppcore as dpp
        >>> @dpp.register
        ... @attrs.frozen
        ... class Npy(dpp.Format):
        ...     name = "npy"
        ...     suffixes = (".npy",)
        ...
        ...     def read(self, content):
        ...         try:
        ...             return dpp.kit.Table(dict(zip("xyz", np.load(io.BytesIO(content)).T)))
        ...         except ValueError as error:
        ...             raise dpp.InputError(f"this is no NumPy file: {error}") from None
        >>> towns = dpp.example("towns")
        >>> np.save("towns.npy", towns.points)
        >>> dpp.read_pattern("towns.npy", towns.window) == towns
        True
    """

    name: ClassVar[str]
    suffixes: ClassVar[tuple[str, ...]]
    """The endings of its file names, in lower case with the dot; "*" takes all unclaimed ones."""
    companions: ClassVar[tuple[str, ...]] = ()
    """The endings of files that belong beside it. If there are any, the content that it is given
    is a zip archive: the file first, then those that were found, all named `data`."""
    largest_content: ClassVar[float] = math.inf
    """In bytes. For a larger file that is not packed, it is given the `Path` in place of the
    content, to read only what it needs; no limit on the file's size then applies."""

    @abstractmethod
    def read(self, content: bytes) -> Table:
        """Read a file's content, or raise `InputError`."""

    def read_window(self, content: bytes) -> Table:
        """Read a file for its window, where that differs from reading it for its points."""
        return self.read(content)

    def read_raster(self, content: bytes) -> Raster | None:
        """Read a file as a raster; None if the format holds none."""
        return None

    def read_raster_near(self, content: bytes, windows: Sequence[Window]) -> Raster | None:
        """Read a file as a raster, of which only the cells around these windows are needed."""
        return self.read_raster(content)

    def write(self, pattern: Pattern, suffix: str) -> bytes | None:
        """The content of a file that holds the pattern; None if the format is only read."""
        return None
