"""The kit for writing plugins. The built-ins use nothing but this and `dppcore` itself."""

from .._contract.arrays import (
    Array,
    Field,
    Mask,
    as_count,
    as_distances,
    as_floats,
    as_points,
    as_positive,
    ball_volume,
    evaluate,
    format_point,
    frozen_copy,
    lengths,
    positive,
    whole,
)
from .._contract.errors import import_extra, warn
from .._contract.extensions import Table
from .._contract.messages import Evidence, Job, Likelihood, Sampler, Trend
from ._geometry import grid_points, is_box, quadrature_with, side_lengths
from ._hankel import radial_transform
from ._interpolation import RadialTable
from ._projection import require_projection_memory, sample_projection
from ._resources import require_memory
from ._spectrum import Rays, checked_density, radial_density
from ._stationary import thinned_form
from ._trigonometric import TrigonometricSum, integer_grid

__all__ = [
    "Array",
    "Evidence",
    "Field",
    "Job",
    "Likelihood",
    "Mask",
    "RadialTable",
    "Rays",
    "Sampler",
    "Table",
    "Trend",
    "TrigonometricSum",
    "as_count",
    "as_distances",
    "as_floats",
    "as_points",
    "as_positive",
    "ball_volume",
    "checked_density",
    "evaluate",
    "format_point",
    "frozen_copy",
    "grid_points",
    "import_extra",
    "integer_grid",
    "is_box",
    "lengths",
    "positive",
    "quadrature_with",
    "radial_density",
    "radial_transform",
    "require_memory",
    "require_projection_memory",
    "sample_projection",
    "side_lengths",
    "thinned_form",
    "warn",
    "whole",
]
