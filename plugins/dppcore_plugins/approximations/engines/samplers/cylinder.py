"""Drawing a β-Ginibre process in a box, from its eigenfunctions ψⱼ on a cylinder; see `landau`.

Every eigenvalue is β, so a binomial number of the functions is selected (§2.4). Algorithm 1
then proposes from a mixture of their |ψⱼ|², each uniform around the cylinder and normal along it.
"""

import math

import numpy as np

from dppcore.kit import Array, sample_projection

from ..landau import Cylinder, LandauLevel


class CylinderDraw:
    """A prepared draw on a cylinder around the box with these bounds.

    Attributes:
        mean_count: The mean number of points on the cylinder.
    """

    def __init__(self, level: LandauLevel, bounds: Array, tolerance: float) -> None:
        self._beta = level.beta
        self._corner = bounds[:, 0]
        self._cylinder = Cylinder(level, np.ptp(bounds, axis=1), tolerance)
        self.mean_count = level.beta * self._cylinder.count

    def __call__(self, rng: np.random.Generator) -> Array:
        """Points on the whole cylinder, of which some lie outside the box."""
        cylinder = self._cylinder
        n = int(rng.binomial(cylinder.count, self._beta))
        selected = rng.choice(cylinder.count, n, replace=False)

        def propose(count: int, stream: np.random.Generator) -> tuple[Array, Array, Array]:
            """Proposals, the functions there, and for each a uniform threshold of rejection."""
            centres = cylinder.step * (stream.choice(selected, count) + cylinder.first)
            along = stream.normal(centres, math.sqrt(cylinder.b) / 2)  # |ψ|² ∝ exp(−2y²/b)
            x = np.column_stack([cylinder.girth * stream.random(count), along])
            waves = cylinder.waves(x, selected)
            real_and_imaginary = waves.view(np.float32)
            squared_norms = np.einsum("ij,ij->i", real_and_imaginary, real_and_imaginary)
            return x, waves, stream.random(count, dtype=np.float32) * squared_norms

        return self._corner + rng.permutation(sample_projection(n, 2, propose, rng))
