"""A process written as an isotropic model that is mapped linearly and then thinned.

    C(x, y) = |det B| √p(x) C₀(‖(x − y) B‖) √p(y)

For such a process every Fourier transform is a radial one, in one variable. Appendix A derives
the kernel.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, RadialTable, Traits, radial_density, radial_transform, thinned_form

# A saturation this close to 1 counts as 1, so that rounding in α_max does not hide the boundary.
_BOUNDARY_SLACK = 1e-6


@attrs.frozen(eq=False)
class IsotropicForm:
    """The parts of such a process.

    Attributes:
        model: The isotropic model.
        to_isotropic: B. A row vector times this is in the isotropic model's space.
        jacobian: |det B|.
        thinning: The retention probability p; None if nothing is thinned.
    """

    model: dpp.IsotropicModel
    to_isotropic: Array
    jacobian: float
    thinning: Callable[[Array], Array] | None

    @classmethod
    def of(cls, process: dpp.Process) -> "IsotropicForm | None":
        """The parts of a process, or None if it does not have this form."""
        base, thinning = thinned_form(process)
        form = base.isotropic_form() if isinstance(base, dpp.StationaryModel) else None
        if form is None:
            return None
        model, stretch = form
        to_isotropic = np.linalg.inv(stretch).T
        return cls(model, to_isotropic, abs(float(np.linalg.det(to_isotropic))), thinning)

    @property
    def saturation(self) -> float:
        """ρ/ρ_max, which is sup φ."""
        return Traits(self.model).saturation

    @property
    def on_boundary(self) -> bool:
        """Whether the model is on the existence boundary, where φ/(1 − φ) is infinite."""
        return self.saturation > 1 - _BOUNDARY_SLACK

    def retention(self, x: Array) -> Array:
        """p at each row of x."""
        return self.thinning(x) if self.thinning else np.ones(len(x))

    def distances(self, x: Array, y: Array) -> Array:
        """The matrix of distances ‖(xᵢ − yⱼ) B‖."""
        from scipy.spatial.distance import cdist

        origin = y[0] if len(y) else 0.0  # so that large coordinates cancel before they are mapped
        return cdist((x - origin) @ self.to_isotropic, (y - origin) @ self.to_isotropic)


def no_higher_than(model: dpp.IsotropicModel, saturation: float) -> dpp.IsotropicModel:
    """The model, or if its sup φ exceeds this, the one whose φ is scaled down to it."""
    if model.rho_max < math.inf:
        return attrs.evolve(model, rho=min(model.rho, saturation * model.rho_max))
    share = min(saturation / Traits(model).saturation, 1)
    return _SameShape(rho=share * model.rho, alpha=model.alpha, dim=model.dim, model=model)


@attrs.frozen(kw_only=True)
class _SameShape(dpp.IsotropicModel):
    """A model's own φ times a factor, for a family in which ρ would change the shape too."""

    name = "same_shape"
    model: dpp.IsotropicModel

    def correlation(self, s: Array) -> Array:
        return self.model.correlation(s)

    def spectrum(self, s: Array) -> Array:
        return self.model.spectrum(s)

    @property
    def spectrum_integral(self) -> float:
        return self.model.spectrum_integral

    @property
    def spectrum_peak(self) -> float:
        return self.model.spectrum_peak


def transform_of_spectrum(
    model: dpp.IsotropicModel, spectra: Callable[[Array, Array], tuple[Array, Array]], atol: float
) -> tuple[RadialTable, Array, Array]:
    """The radial Fourier transform of one function of φ, and samples of another to integrate.

    Args:
        spectra: Gives both functions, from the frequencies k and φ(k).
        atol: The transform's absolute tolerance.

    Returns:
        The first function's transform, the finest grid k that it needed, and the second function on
        that grid. A coarser grid would not do for an integral if φ has a sharp edge.
    """
    samples = []

    def sample(k: Array) -> Array:
        to_transform, to_integrate = spectra(k, radial_density(model, k))
        samples.append((k, to_integrate))
        return to_transform

    scale = model.rho ** (1 / model.dim)
    table = radial_transform(sample, model.dim, scale, rtol=0, atol=atol, thorough=False)
    return table, *samples[-1]
