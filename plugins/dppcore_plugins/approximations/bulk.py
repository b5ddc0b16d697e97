"""C̃ and D far from any edge: the convolution series, summed in the Fourier domain.

A thinned process is taken to be stationary around each pair, at the geometric mean p of their
retention probabilities. Then C̃ is p times the transform of φ/(1 − pφ).
"""

import math
from collections.abc import Callable

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import (
    Array,
    Integrator,
    radial_density,
    radial_integral,
    radial_transform,
    thinned_form,
)

NEEDS_ISOTROPY = "it needs an isotropic model, perhaps stretched or thinned"


@attrs.frozen(eq=False)
class Isotropic:
    """A process as an isotropic model, mapped linearly and then thinned.

    Attributes:
        back: Row vectors times this are in the isotropic model's space.
        jacobian: Its determinant.
        thinning: The retention probability; None if nothing is thinned.
    """

    model: dpp.IsotropicModel
    back: Array
    jacobian: float
    thinning: Callable[[Array], Array] | None

    @classmethod
    def of(cls, process: dpp.Process) -> "Isotropic | None":
        base, thinning = thinned_form(process)
        form = base.isotropic_form() if isinstance(base, dpp.StationaryModel) else None
        if form is None:
            return None
        back = np.linalg.inv(form[1]).T
        return cls(form[0], back, abs(float(np.linalg.det(back))), thinning)

    @property
    def saturation(self) -> float:
        """sup φ."""
        return self.model.rho / self.model.rho_max

    def retention(self, x: Array) -> Array:
        return self.thinning(x) if self.thinning else np.ones(len(x))

    def distances(self, x: Array, y: Array) -> Array:
        from scipy.spatial.distance import cdist

        origin = y[0] if len(y) else 0.0
        return cdist((x - origin) @ self.back, (y - origin) @ self.back)

    def require_interior(self, method: str) -> None:
        """Refuse the existence boundary, where the series diverges."""
        if self.saturation > 1 - 1e-6:
            raise dpp.InputError(
                f"the {method} approximation needs φ < 1, and this model is on the existence "
                "boundary; lower alpha a little, or use the periodic or exact approximation"
            )


class Bulk:
    """C̃ as a function of distance, and D for each unit of volume.

    Args:
        low: A weight w(k); the same quantities for the spectrum φw are then subtracted.
    """

    def __init__(self, form: Isotropic, low: Callable[[Array], Array] | None = None) -> None:
        self.form, model = form, form.model
        # Both are smooth in −log(1 − p sup φ), where a few Chebyshev levels interpolate them.
        self._steepness = min(form.saturation, 0.999)
        count = 5 + math.ceil(-1.5 * math.log1p(-self._steepness)) if form.thinning else 1
        nodes = np.cos(np.pi * np.arange(count) / max(count - 1, 1))
        levels = -np.expm1((nodes + 1) / 2 * math.log1p(-self._steepness)) / self._steepness
        self._to_weights = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, count - 1))
        scale, self.tables, densities = model.rho ** (1 / model.dim), [], []
        for p in np.maximum(levels, 1e-9):
            terms = _Terms(model, p, low)
            table = radial_transform(
                terms.kernel, model.dim, scale, rtol=0, atol=1e-8 * model.rho, thorough=False
            )
            self.tables.append(table)
            densities.append(model.rho + radial_integral(terms.log_terms, model.dim, scale))
        self._densities = np.array(densities)
        self.error = max(table.error for table in self.tables) / model.rho

    def weights(self, p: Array) -> Array:
        """The share of each level, on a last axis."""
        position = 2 * np.log1p(-self._steepness * p) / math.log1p(-self._steepness) - 1
        return np.polynomial.chebyshev.chebvander(position, len(self.tables) - 1) @ self._to_weights

    def profiles(self, r: Array) -> Array:
        """C̃/p at each level, on a last axis."""
        model = self.form.model
        first = model.rho * model.correlation(r.ravel() / model.alpha).reshape(r.shape)
        return self.form.jacobian * np.stack([first + table(r) for table in self.tables], axis=-1)

    def unthinned(self, r: Array) -> Array:
        """C̃ at distances r where every point is kept."""
        return self.profiles(r) @ self.weights(np.ones(1))[0]

    def at(self, r: Array, p: Array) -> Array:
        """C̃ at distances r and retention p."""
        if not self.form.thinning:
            return self.profiles(r)[..., 0]
        return p * np.einsum("...i,...i->...", self.profiles(r), self.weights(p))

    def kernel(self, x: Array, y: Array) -> Array:
        """The matrix C̃(xᵢ, yⱼ)."""
        right = np.sqrt(self.form.retention(y))
        rows = [
            self.at(
                self.form.distances(block, y), np.outer(np.sqrt(self.form.retention(block)), right)
            )
            for block in np.array_split(x, len(x) * len(y) // 2**17 + 1)
        ]
        return np.concatenate(rows)

    def diagonal(self, x: Array) -> Array:
        """C̃(x, x)."""
        return self.at(np.zeros(len(x)), self.form.retention(x))

    def total(self, integrator: Integrator) -> float:
        """D on the integrator's window."""
        nodes, weights = integrator.rule(self.form.thinning)
        p = self.form.retention(nodes)
        return self.form.jacobian * float((weights * p) @ self.weights(p) @ self._densities)


def bulk_of(process: dpp.Process, method: str) -> Bulk:
    """The series for a process that an approximation has not objected to."""
    form = Isotropic.of(process)
    assert form is not None
    form.require_interior(method)
    return Bulk(form)


class _Terms:
    """The series beyond their first terms, φ and ρ, which are known and have the heaviest tails."""

    def __init__(
        self, model: dpp.IsotropicModel, p: float, low: Callable[[Array], Array] | None
    ) -> None:
        self.model, self.p, self.low = model, p, low

    def kernel(self, k: Array) -> Array:
        phi, p = radial_density(self.model, k), self.p
        part = phi * self.low(k) if self.low else np.zeros_like(phi)
        gap, part_gap = np.maximum(1 - p * phi, 1e-7), np.maximum(1 - p * part, 1e-7)
        excess = np.where(
            p * phi < 1e-6, p * phi * phi / 2, -np.log1p(-np.minimum(p * phi, 1 - 1e-7)) / p - phi
        )
        self.log_terms = excess + np.log1p(-np.minimum(p * part, 1 - 1e-7)) / p
        return np.where(part > 0, (phi - part) / (gap * part_gap) - phi, p * phi * phi / gap)
