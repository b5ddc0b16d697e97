"""The Ginibre model on a cylinder around a box, where its eigenfunctions have a closed form.

Up to a phase that changes no determinant, its kernel is β Σ ψⱼ(u) conj ψⱼ(v), with the orthonormal
ψⱼ(x, y) ∝ exp(2πi j x/L − (y − j πb/L)²/b) on a cylinder of girth L: the lowest Landau level.
"""

import math

import numpy as np

from dppcore.kit import Array, require_memory, sample_projection

from ..models.ginibre import Ginibre


class Cylinder:
    """The ψⱼ that reach a box with these sides, whose lowest corner is the origin.

    Args:
        tolerance: For the correlation that the wrap brings, squared.
    """

    def __init__(self, model: Ginibre, sides: Array, tolerance: float) -> None:
        self.beta, self.b = model.beta, model.beta / (math.pi * model.rho)
        reach = math.sqrt(-self.b * math.log(tolerance))
        self.girth = max(sides[0] + reach, 1.5 * reach)
        self.step = math.pi * self.b / self.girth
        self.first = math.floor(-0.7 * reach / self.step)
        self.count = math.ceil((sides[1] + 0.7 * reach) / self.step) - self.first + 1
        self.norm = self.girth * math.sqrt(math.pi * self.b / 2)

    def waves(self, x: Array, j: Array) -> Array:
        """√norm ψⱼ at each row, in single precision; j counts from the first."""
        turns = np.outer(x[:, 0] / self.girth, j)
        turns -= np.rint(turns)
        angles = np.float32(2 * np.pi) * turns.astype(np.float32)
        heights = (x[:, 1:] - self.step * (j + self.first)).astype(np.float32)
        heights *= heights
        heights *= np.float32(-1 / self.b)
        # Far smaller values would be subnormal, which slows every product.
        sizes = np.exp(np.maximum(heights, np.float32(-16), out=heights), out=heights)
        waves = np.empty(sizes.shape, dtype=np.complex64)
        waves.real, waves.imag = np.cos(angles) * sizes, np.sin(angles) * sizes
        return waves

    def gram(self, weights: Array, cell: Array) -> Array:
        """∫ w ψⱼ conj ψₖ, for a weight that is constant on each cell of the box."""
        from scipy import special

        band = min(math.ceil(6.5 * math.sqrt(self.b) / self.step), self.count - 1)
        lags = np.arange(-band, band + 1)
        turns = lags * cell[0] / self.girth
        across = np.exp(2j * np.pi * np.outer(np.arange(len(weights)) + 0.5, turns))
        across *= cell[0] * np.sinc(turns) * np.exp(-((lags * self.step) ** 2) / (2 * self.b))
        middles = self.step * (self.first + np.arange(2 * self.count - 1) / 2)
        edges = cell[1] * np.arange(weights.shape[1] + 1) - middles[:, None]
        rows = np.diff(special.erf(edges * math.sqrt(2 / self.b))) / (2 * self.girth)
        table = np.pad(rows @ (weights.T @ across), [(0, 0), (1, 1)])
        j = np.arange(self.count)
        return table[j[:, None] + j, np.clip(j[:, None] - j, -band - 1, band + 1) + band + 1]


class CylinderDraw:
    """A prepared draw on the box with these bounds."""

    def __init__(self, model: Ginibre, bounds: Array, tolerance: float) -> None:
        self.corner, self.cylinder = (
            bounds[:, 0],
            Cylinder(model, np.ptp(bounds, axis=1), tolerance),
        )
        n = model.beta * self.cylinder.count
        require_memory(28.0 * n * n, f"a Ginibre draw of {n:.3g} points", "use a smaller window")

    def __call__(self, rng: np.random.Generator) -> Array:
        cylinder = self.cylinder
        n = int(rng.binomial(cylinder.count, cylinder.beta))
        j = rng.choice(cylinder.count, n, replace=False)

        def propose(count: int, stream: np.random.Generator) -> tuple[Array, Array, Array]:
            """Each |ψⱼ|² is uniform around the cylinder, and normal along it."""
            centres = cylinder.step * (stream.choice(j, count) + cylinder.first)
            y = stream.normal(centres, math.sqrt(cylinder.b) / 2)
            x = np.column_stack([cylinder.girth * stream.random(count), y])
            parts = (waves := cylinder.waves(x, j)).view(np.float32)
            levels = stream.random(count, dtype=np.float32)
            return x, waves, levels * np.einsum("ij,ij->i", parts, parts)

        return self.corner + rng.permutation(sample_projection(n, 2, propose, rng))
