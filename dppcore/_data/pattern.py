"""A point pattern in its window."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._contract.arrays import Array, Seed, as_distances, as_generator, as_positive, frozen_copy
from .._contract.errors import InputError, warn
from .._contract.protocols import Window
from .._contract.public import public
from .._output.axes import with_picture
from .alignment import to_crs
from .distortion import align_to_scale
from .duplicates import jittered, repeats
from .frames import is_frame, unpack
from .grids import detect_steps
from .labels import find_mark, rows_by_value
from .locations import as_points
from .mapping import FrozenMap
from .pattern_display import describe_pattern, plot_pattern
from .screening import screen, suggest_degrees
from .systems import crs_of, in_degrees, with_crs
from .units import UNIT_TOLERANCE, in_metres, is_unit, name_in_system
from .windows import as_window, cropped, is_window, side_lengths

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen
class Origin:
    """What is known of how a pattern was recorded. All but its `lines` are saved.

    Attributes:
        lines: Where each point stands in the file.
        unit: The unit of length that the user, the file or its columns name.
        steps: The grid to which it was rounded, if that is not left to be detected.
        jitter: The radius by which repeated points were moved; 0 if none were.
    """

    lines: NDArray[np.intp] | None = None
    unit: str | None = None
    steps: tuple[float, ...] | None = None
    jitter: float = 0.0


@public
@attrs.frozen(init=False, eq=False, repr=False, getstate_setstate=False)
class Pattern:
    """Points observed in a window.

    Args:
        points: An (n, d) array or list; a pandas or polars frame, or a dict of columns, whose
            other columns become marks; or a GeoDataFrame of points.
        window: A window, or its bounds or geometry. Without one it is estimated, with a warning.
        marks: A value for each point, by name.
        outside: "error" or "drop", for points outside the window.
        missing: "error" or "drop", for points with a NaN or infinite coordinate.

    Attributes:
        points: The (n, d) float64 coordinates, read-only.
        approximation: For a simulated pattern, the name of the approximation that drew it.
        notes: What was assumed or dropped in making the pattern.

    Examples:
        >>> import dppcore as dpp
        >>> trees = dpp.Pattern([(1, 2), (7, 3)], [(0, 10), (0, 5)], {"species": ["oak", "ash"]})
        >>> trees.split("species")["oak"].points
        array([[1., 2.]])
    """

    points: Array
    window: Window
    marks: Mapping[str, NDArray[Any]]
    approximation: str | None
    notes: tuple[str, ...]
    _origin: Origin = attrs.field(metadata={"saved": False})

    def __init__(
        self,
        points: Any,
        window: Any = None,
        marks: Mapping[str, Any] | None = None,
        *,
        outside: str = "error",
        missing: str = "error",
    ) -> None:
        if is_window(points):
            raise InputError("the points come first: Pattern(points, window)")
        window = None if window is None else as_window(window)
        dim = window.dim if window else None
        crs = crs_of(points)
        # An array in a window is the user's own choice, however much it looks like degrees.
        may_be_degrees = window is None or is_frame(points)
        points, columns, axes = unpack(points, dim)
        points = as_points(points, dim, finite=False)
        points, crs, window, moved = align_to_scale(points, crs, window)
        if points.shape[1] > 1 and in_degrees(crs, points):
            raise InputError(
                "the points or their window are in longitude and latitude; project them first, as "
                "with frame.to_crs(frame.estimate_utm_crs()), or use read_pattern(..., "
                "degrees='project')"
            )
        kept = screen(points, window, {**columns, **(marks or {})}, outside, missing)
        all_notes = [*axes.notes, *moved, *kept.notes]
        if may_be_degrees and crs is None and suggest_degrees(kept.points, window):
            all_notes.append(
                "the coordinates look like longitude and latitude, in which distances are not "
                "true; if they are, project them first, and if not, give an array and a window"
            )
        window, origin = with_crs(kept.window, crs), Origin(unit=None if crs else axes.unit)
        _fill(self, kept.points, window, kept.marks, None, all_notes, origin)
        for note in self.notes:
            warn(note)

    @property
    def dim(self) -> int:
        """The dimension d."""
        return int(self.points.shape[1])

    @property
    def lines(self) -> NDArray[np.intp] | None:
        """Each point's line in its text file, or row in its sheet; None if it came from neither."""
        return self._origin.lines

    @property
    def unit(self) -> str | None:
        """The unit of length, as declared, named by the file or implied by a reference system."""
        return self._origin.unit or name_in_system(self.window)

    @functools.cached_property
    def resolution(self) -> tuple[float, ...] | None:
        """The step to which each coordinate was rounded; None if they count as exact.

        Unless it was declared it is detected, provided that the grid runs along the axes, and is
        coarse enough to matter, yet has cells under two thirds of a mean spacing across.
        """
        steps = self._origin.steps
        if steps is None and self.approximation is None:
            steps = detect_steps([self.points], [self.window.volume])
        return steps if steps and any(steps) else None

    def __len__(self) -> int:
        return len(self.points)

    def declare(self, *, unit: str | None = None, resolution: ArrayLike | None = None) -> Pattern:
        """The same points, with what their file does not say of how they were measured.

        Args:
            unit: The name of the unit of length, such as "µm" or "0.1 metres". Texts and plots
                then use it. Nothing is converted.
            resolution: The step to which the coordinates were rounded, or one for each axis. Tests
                round their simulations to it. 0 says that they are exact.

        Examples:
            >>> import dppcore as dpp
            >>> pines = dpp.example("pines").declare(unit="m")
            >>> pines.unit, pines.resolution
            ('m', (0.1, 0.1))
        """
        origin = self._origin
        if unit is not None:
            origin = attrs.evolve(origin, unit=_as_unit(unit, self.unit))
        if resolution is not None:
            origin = attrs.evolve(origin, steps=_as_steps(resolution, self.window))
        parts = (self.points, self.window, self.marks, self.approximation, self.notes)
        return unchecked_pattern(*parts, origin)

    def split(self, mark: str) -> dict[Any, Pattern]:
        """A pattern for each value of a mark, each in the whole window; None keys the missing.

        The mark's name is matched in any case.
        """
        groups = rows_by_value(self.marks[find_mark(self.marks, mark)])
        return {value: self._subset(rows) for value, rows in groups.items()}

    def subset(self, rows: ArrayLike | None = None, *, window: Any = None) -> Pattern:
        """Some of the points, with their marks.

        Args:
            rows: True or False for each point, or the numbers of the rows to keep, from 0.
            window: A window, or its bounds, to crop to. The result has the part of it that was
                observed, which is its intersection with the pattern's own.
        """
        chosen = self if rows is None else self._subset(_as_rows(rows, len(self)))
        if window is None:
            return chosen
        crs = crs_of(self.window)
        part = with_crs(cropped(self.window, to_crs(as_window(window), crs)), crs)
        kept = chosen._subset(part.contains(chosen.points))
        return unchecked_pattern(
            kept.points, part, kept.marks, kept.approximation, kept.notes, kept._origin
        )

    def drop_duplicates(self) -> Pattern:
        """The pattern without the points that repeat an earlier location."""
        later = repeats(self.points)[1]
        # The repeats are what tells a coarse rounding from an orchard, so the grid is kept.
        whole = self.declare(resolution=self.resolution) if len(later) else self
        return whole._subset(np.delete(np.arange(len(self)), later))

    def jitter_duplicates(self, radius: float, *, rng: Seed = None) -> Pattern:
        """The pattern with each repeated point moved by up to `radius` along each axis.

        Take half the unit to which the coordinates were rounded: a fit is sensitive to very
        close pairs.
        """
        radius, generator = as_positive(radius, "the jitter radius"), as_generator(rng)
        origin = self._origin
        if len(repeats(self.points)[1]):
            origin = attrs.evolve(origin, steps=self.resolution or origin.steps, jitter=radius)
        points = jittered(self.points, self.window, radius, generator)
        return unchecked_pattern(points, self.window, self.marks, None, self.notes, origin)

    def plot(self, ax: Axes | None = None, *, mark: str | None = None) -> Axes:
        """Draw the points and the window's outline, coloured by a mark."""
        return plot_pattern(self, ax, mark)

    def _subset(self, rows: Any) -> Pattern:
        marks = {name: values[rows] for name, values in self.marks.items()}
        origin = attrs.evolve(self._origin, lines=None if self.lines is None else self.lines[rows])
        points = self.points[rows]
        return unchecked_pattern(points, self.window, marks, self.approximation, self.notes, origin)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Pattern)
            and np.array_equal(self.points, other.points)
            and self.window == other.window
            and self.marks.keys() == other.marks.keys()
            and all(_same(values, other.marks[name]) for name, values in self.marks.items())
        )

    def __hash__(self) -> int:
        return hash((self.points + 0.0).tobytes())  # the sum turns −0.0 into 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        parts = (self.points, self.window, self.marks, self.approximation, self.notes)
        return unchecked_pattern, (*parts, self._origin)

    def __repr__(self) -> str:
        marks = f", marks {', '.join(self.marks)}" if self.marks else ""
        origin = f", simulated by {self.approximation}" if self.approximation else ""
        return f"<Pattern of {len(self)} points in {self.window!r}{marks}{origin}>"

    def _repr_html_(self) -> str:
        return with_picture(describe_pattern(self), self.plot)


def unchecked_pattern(
    points: Array,
    window: Window,
    marks: Mapping[str, NDArray[Any]] | None = None,
    approximation: str | None = None,
    notes: Sequence[str] = (),
    origin: Origin | None = None,
) -> Pattern:
    """A pattern from parts that are known to be valid."""
    pattern = object.__new__(Pattern)
    _fill(pattern, points, window, marks or {}, approximation, notes, origin or Origin())
    return pattern


def _fill(
    pattern: Any,
    points: Array,
    window: Window,
    marks: Mapping[str, NDArray[Any]],
    approximation: str | None,
    notes: Sequence[str],
    origin: Origin,
) -> None:
    """Set a pattern's fields, to read-only copies."""
    frozen = FrozenMap({name: frozen_copy(values) for name, values in marks.items()})
    pattern.__attrs_init__(frozen_copy(points), window, frozen, approximation, tuple(notes), origin)


def _as_unit(unit: Any, known: str | None) -> str:
    """A unit's name, with a warning if the data named one of another length."""
    if not is_unit(unit):
        raise InputError(f"the unit must be a name, such as 'm' or '0.1 metres', not {unit!r}")
    unit = " ".join(unit.split())
    old, new = in_metres(known), in_metres(unit)
    if known not in (None, unit) and not (
        old and new and math.isclose(old, new, rel_tol=UNIT_TOLERANCE)
    ):
        warn(f"the data's unit is {known}; it is now called {unit}, and nothing was converted")
    return unit


def _as_steps(resolution: ArrayLike, window: Window) -> tuple[float, ...]:
    steps = as_distances(resolution, "the resolution")
    if steps.shape not in ((), (1,), (window.dim,)):
        raise InputError(f"the resolution is one step, or one for each of the {window.dim} axes")
    if (steps > side_lengths(window)).any():
        raise InputError(f"a resolution of {steps.max():g} exceeds the window; check its unit")
    return tuple(np.broadcast_to(steps, window.dim).tolist())


def _as_rows(rows: ArrayLike, count: int) -> NDArray[Any]:
    """A mask or row numbers, checked against the number of points."""
    array = np.atleast_1d(np.arange(count)[rows] if isinstance(rows, slice) else rows)
    if array.dtype == bool and array.shape == (count,):
        return array
    if array.ndim != 1 or (array.dtype.kind not in "iu" and array.size):
        raise InputError(
            f"rows must be True or False for each of the {count} points, or row numbers; not "
            f"{array.size} values of the type {array.dtype}"
        )
    if len(array) == count > 2 and np.isin(array, (0, 1)).all():
        raise InputError("rows holds 0 or 1 for each point; to keep those with 1, give rows == 1")
    if (beyond := (array < -count) | (array >= count)).any():
        raise InputError(f"there is no row {array[beyond][0]} among {count} points, counted from 0")
    return array.astype(np.intp)


def _same(first: NDArray[Any], second: NDArray[Any]) -> bool:
    """Whether two marks are equal, with NaN equal to NaN."""
    pairs = zip(first.tolist(), second.tolist(), strict=True)
    return all(a == b or (a != a and b != b) for a, b in pairs)


def require_pattern(value: Any) -> Pattern:
    """The pattern, or an error that says how to make one."""
    if not isinstance(value, Pattern):
        raise InputError(
            f"expected a Pattern, not {type(value).__name__}; make one with "
            "dppcore.Pattern(points, window) or dppcore.read_pattern(path)"
        )
    return value
