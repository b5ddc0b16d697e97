"""A stationary model as a picture."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._contract.arrays import Array
from ..._contract.traits import Traits
from ..._output.axes import add_legend, panels_of, set_labels
from .derived import half_mass_radius

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_model(model: Any, ax: Any) -> tuple[Axes, Axes]:
    """g and φ; along each axis if the model is not isotropic."""
    left, right = panels_of(ax, 2)
    isotropic = Traits(model).isotropic
    for index, direction in enumerate(np.eye(model.dim)[: 1 if isotropic else None]):

        def density(k: Array, direction: Array = direction) -> Array:
            return model.spectral_density(k[:, None] * direction)

        frequency = half_mass_radius(density, model.dim)
        k = np.linspace(0, 4 * frequency, 400)
        correlation_range = Traits(model).correlation_range
        reach = 2.5 * correlation_range if isotropic and correlation_range else 0.6 / frequency
        r = np.linspace(0, reach, 400)
        label = model.name if isotropic else f"along axis {index + 1}"
        left.plot(
            r, 1 - abs(model.covariance(r[:, None] * direction) / model.rho) ** 2, label=label
        )
        right.plot(k, density(k))
    for panel in (left, right):
        panel.axhline(1, color="0.55", linestyle=":")
    set_labels(left, "distance r", "g(r)", "Pair correlation")
    set_labels(right, "frequency k", "φ(k)", "Spectral density")
    add_legend(left, loc="lower right")
    return left, right
