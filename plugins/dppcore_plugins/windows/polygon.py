"""A polygon in the plane, with holes and several parts."""

from __future__ import annotations

import functools
import threading
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Mask, as_crs, as_points, frozen_copy

from .assembly import as_geometry, from_rings, is_geometry, unite_parts
from .common import crs_field, edge_tolerance
from .edge_tree import EdgeTree
from .intersection import common_part
from .planar import circle_fraction, edges_of, rings_of, slab_rule

# An outline with more edges than this gets an `EdgeTree`. A descent has a cost of its own: on a
# regular polygon of this size, the tree is faster for arcs, but still slower for distances.
_MOST_EDGES_WITHOUT_TREE = 40

# Up to so many edges, `contains` tests a padded copy, which is quickest. Padding the outline of a
# noisy mask takes minutes, so beyond this the points that miss are nudged instead.
_MOST_EDGES_PADDED = 10_000

# In an outline with more edges than this, in more rings, one fit would take many minutes.
_SPECKLED_EDGES, _SPECKLED_RINGS = 50_000, 5_000

# Vertices of shifted copies that `overlap` holds at once: more need fewer calls, and more memory.
_VERTICES_PER_BLOCK = 2**20


@attrs.frozen(init=False, repr=False, slots=False)
class Polygon(dpp.Window):
    """A region bounded by straight edges.

    Args:
        vertices: The outer ring as (x, y) pairs, in either direction, closed or not. Or a shapely
            polygon or multipolygon, a GeoJSON geometry, or WKT. Parts that overlap are united.
        holes: A ring for each hole.
        crs: The reference system, such as "EPSG:32632"; by default that of the geometry, if any.

    Attributes:
        geometry: The shapely geometry.
    """

    name = "polygon"

    geometry: Any = attrs.field(alias="vertices", eq=lambda geometry: geometry.normalize().wkb)
    crs: str | None = crs_field()

    def __init__(self, vertices: Any, holes: Sequence[Any] = (), *, crs: Any = None) -> None:
        import shapely

        try:
            with np.errstate(all="ignore"):
                geometry, declared = as_geometry(vertices, holes)
                geometry = unite_parts(shapely.force_2d(geometry))
        except dpp.InputError:
            raise
        except (
            shapely.errors.ShapelyError,
            ValueError,
            TypeError,
            LookupError,
            AttributeError,
            NotImplementedError,
        ) as error:
            raise dpp.InputError(f"this is not a polygon: {error}") from None
        if geometry.geom_type not in ("Polygon", "MultiPolygon") or geometry.is_empty:
            found = "an empty one" if geometry.is_empty else f"a {geometry.geom_type}"
            raise dpp.InputError(f"a window needs a polygon or a multipolygon, not {found}")
        if not np.abs(shapely.get_coordinates(geometry)).max() < 1e100:
            raise dpp.InputError("the polygon's coordinates must be finite, and under 1e100")
        if not geometry.is_valid:
            reason = shapely.is_valid_reason(geometry)
            crosses_itself = "intersection" in reason
            hint = "; list the vertices in order around the edge" if crosses_itself else ""
            raise dpp.InputError(f"the polygon is invalid: {reason}{hint}")
        object.__setattr__(self, "geometry", geometry)
        object.__setattr__(self, "crs", as_crs(crs or declared))
        if not self.volume:
            raise dpp.InputError("the polygon's area is 0; change the units")

    @functools.cached_property
    def bounds(self) -> Array:
        return frozen_copy(np.reshape(self.geometry.bounds, (2, 2)).T)

    @functools.cached_property
    def _per_thread(self) -> threading.local:
        """Each thread's own copies, since GEOS builds a geometry's indexes while it is queried."""
        return threading.local()

    @property
    def _local(self) -> Any:
        """The geometry moved to the origin, where coordinates in the millions lose no digits."""
        import shapely

        copies = vars(self._per_thread)
        if "local" not in copies:
            copies["local"] = shapely.transform(self.geometry, lambda xy: xy - self.bounds[:, 0])
        return copies["local"]

    @property
    def _padded(self) -> Any:
        """The local geometry, grown a little so that a point on the edge counts as inside."""
        import shapely

        copies = vars(self._per_thread)
        if "padded" not in copies:
            copies["padded"] = shapely.from_wkb(self._padded_wkb)
            shapely.prepare(copies["padded"])
        return copies["padded"]

    @functools.cached_property
    def _padded_wkb(self) -> bytes:
        """The padded geometry as bytes, which threads can share, so that it is computed once."""
        return self._local.buffer(self._margin, join_style="mitre").wkb

    @property
    def _margin(self) -> float:
        """How far outside a point may lie, and count as on the edge."""
        return max(edge_tolerance(self.bounds), 1e-9 * np.ptp(self.bounds, axis=1).min())

    @property
    def volume(self) -> float:
        return float(self._local.area)

    def contains(self, points: Array) -> Mask:
        import shapely

        local = as_points(points, 2, finite=False, crs=self.crs) - self.bounds[:, 0]
        if len(self._edges) <= _MOST_EDGES_PADDED:
            return shapely.intersects_xy(self._padded, local)
        shapely.prepare(self._local)
        inside = shapely.intersects_xy(self._local, local)
        for nudge in self._margin * np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)]):
            inside[~inside] = shapely.intersects_xy(self._local, local[~inside] + nudge)
        return inside

    def distance_to_edge(self, points: Array) -> Array:
        import shapely

        local = as_points(points, 2, crs=self.crs) - self.bounds[:, 0]
        if self._tree:
            return self._tree.distances(local)
        return shapely.distance(shapely.points(local), self._local.boundary)

    def overlap(self, shifts: Array) -> Array:
        import shapely

        n_vertices = shapely.get_num_coordinates(self._local)

        def areas(block: Array) -> Array:
            copies = np.full(len(block), self._local)
            moved = shapely.transform(copies, lambda xy: xy + np.repeat(block, n_vertices, axis=0))
            return shapely.area(shapely.intersection(self._local, moved))

        shifts = as_points(shifts, 2)
        blocks = np.array_split(shifts, len(shifts) * n_vertices // _VERTICES_PER_BLOCK + 1)
        return np.concatenate([areas(block) for block in blocks])

    def quadrature(self, spacing: float) -> tuple[Array, Array]:
        if len(self._edges) > _SPECKLED_EDGES and (rings := len(self.outline())) > _SPECKLED_RINGS:
            raise dpp.InputError(
                f"the window has {rings} pieces and holes, too many to integrate over; if it is a "
                "noisy mask, smooth that first, as with a median filter"
            )
        nodes, weights = slab_rule(self._local, spacing)
        return nodes + self.bounds[:, 0], weights

    def sphere_fraction(self, centres: Array, radii: Array) -> Array:
        if self._tree:
            return self._tree.circle_fraction(centres - self.bounds[:, 0], radii)
        return circle_fraction(self._edges, centres - self.bounds[:, 0], radii)

    @functools.cached_property
    def _tree(self) -> EdgeTree | None:
        return EdgeTree(self._edges) if len(self._edges) > _MOST_EDGES_WITHOUT_TREE else None

    @functools.cached_property
    def _edges(self) -> Array:
        return edges_of(self._local)

    def intersection(self, other: dpp.Window) -> dpp.Window | None:
        return common_part(self, other)

    def outline(self) -> list[Array]:
        return rings_of(self.geometry)

    def saved_arguments(self) -> dict[str, Any]:
        """The constructor's arguments as `save` keeps them, with the geometry as GeoJSON."""
        return {"vertices": self.geometry.__geo_interface__, "crs": self.crs}

    @classmethod
    def coerce(cls, value: Any) -> Polygon | None:
        """A polygon from a geometry, vertices, or a list of rings; one within another is a hole."""
        if is_geometry(value):
            return cls(value)
        try:
            parts = [np.asarray(part, dtype=float) for part in value]
        except (TypeError, ValueError):
            return None
        if parts and all(part.ndim == 2 for part in parts):
            return cls(from_rings([cls(ring).geometry for ring in parts]))
        return cls(value) if len(parts) > 2 and all(p.shape == (2,) for p in parts) else None

    @classmethod
    def estimate(cls, points: Array) -> Polygon | None:
        """The convex hull, dilated by 1/√(1 − m/n) for m vertices (Ripley and Rasson 1977)."""
        import shapely

        if points.shape[1] != 2 or len(points) < 3:
            return None
        hull = shapely.linestrings(points).convex_hull
        if hull.geom_type != "Polygon":
            return None
        ring = shapely.get_coordinates(hull)[:-1]
        centre = shapely.get_coordinates(hull.centroid)
        share_inside = 1 - len(ring) / len(points)
        return cls(centre + (ring - centre) / np.sqrt(share_inside)) if share_inside > 0 else None

    @classmethod
    def examples(cls) -> list[Polygon]:
        return [cls([(0, 0), (4, 1), (3, 4), (2, 2), (0, 3)], holes=[[(1, 1), (2, 1), (1, 2)]])]

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Polygon, crs=self.crs), (self.geometry,)

    def __repr__(self) -> str:
        (x0, x1), (y0, y1) = self.bounds
        return (
            f"<Polygon of {len(self._edges)} edges and area {self.volume:.6g}, within "
            f"({x0:.10g}, {x1:.10g}) × ({y0:.10g}, {y1:.10g})>"
        )
