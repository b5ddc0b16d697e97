"""The kit for writing plugins. The built-ins use nothing but this and `dppcore` itself."""

from .._contract.arrays import (
    Array,
    Field,
    Mask,
    as_count,
    as_distances,
    as_floats,
    as_positive,
    as_vectors,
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
from .._contract.messages import Effect, Evidence, Job, Likelihood, Sampler, Trend
from .._contract.parameters import Range
from .._contract.public import public
from .._contract.traits import Traits
from .._data.alignment import to_crs
from .._data.frames import names_coordinates
from .._data.labels import replicate_marks, sizes_of, types_of
from .._data.locations import as_points
from .._data.replicates import as_patterns
from .._data.systems import as_crs, crs_of
from .._data.units import Unit
from .._data.windows import is_box, side_lengths
from .._output.description import Description
from ._models.spectrum import Rays, checked_density, directions, radial_density
from ._models.stationary import thinned_form
from ._numerics.geometry import (
    covering_points,
    grid_points,
    uniform_points,
)
from ._numerics.hankel import radial_integral, radial_transform
from ._numerics.integration import Integrator
from ._numerics.interpolation import RadialTable
from ._numerics.projection import sample_projection
from ._numerics.resources import one_thread, require_memory
from ._numerics.reuse import reused
from ._numerics.trigonometric import TrigonometricSum, integer_grid
from ._procedures.components import component
from ._procedures.monte_carlo import replicate
from ._procedures.recipe import Recipe
from ._procedures.rounding import Rounding
from ._reading.decoding import MAX_FILE_BYTES, decode, parse_json
from ._reading.kinds import file_kind
from ._writing import require_writable, write_atomically

__all__ = [
    "MAX_FILE_BYTES",
    "Array",
    "Description",
    "Effect",
    "Evidence",
    "Field",
    "Integrator",
    "Job",
    "Likelihood",
    "Mask",
    "RadialTable",
    "Range",
    "Rays",
    "Recipe",
    "Rounding",
    "Sampler",
    "Table",
    "Traits",
    "Trend",
    "TrigonometricSum",
    "Unit",
    "as_count",
    "as_crs",
    "as_distances",
    "as_floats",
    "as_patterns",
    "as_points",
    "as_positive",
    "as_vectors",
    "ball_volume",
    "checked_density",
    "component",
    "covering_points",
    "crs_of",
    "decode",
    "directions",
    "evaluate",
    "file_kind",
    "format_point",
    "frozen_copy",
    "grid_points",
    "import_extra",
    "integer_grid",
    "is_box",
    "lengths",
    "names_coordinates",
    "one_thread",
    "parse_json",
    "positive",
    "radial_density",
    "radial_integral",
    "radial_transform",
    "replicate",
    "replicate_marks",
    "require_memory",
    "require_writable",
    "reused",
    "sample_projection",
    "side_lengths",
    "sizes_of",
    "thinned_form",
    "to_crs",
    "types_of",
    "uniform_points",
    "warn",
    "whole",
    "write_atomically",
]


for _name in __all__:
    if isinstance(_value := globals()[_name], type):
        public(_value, __name__)
