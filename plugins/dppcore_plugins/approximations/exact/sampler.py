"""Drawing from the true law on a window."""

import numpy as np

import dppcore as dpp
from dppcore.kit import (
    Array,
    Rays,
    Sampler,
    covering_points,
    sample_projection,
    uniform_points,
)

from .. import dense
from ..folding import Tori
from .rules import Rule, ladder, rule_with


def exact_sampler(
    process: dpp.Process, window: dpp.Window, tolerance: float, max_nodes: int
) -> Sampler:
    """On tori so wide that their images do not reach the window; or else from the kernel alone."""
    if isinstance(base := getattr(process, "base", process), dpp.StationaryModel):
        Rays(base)  # raises if φ leaves [0, 1]
    if isinstance(process, dpp.StationaryModel):
        return Tori(process, window, tolerance).sampler()
    for rule in ladder(window, max(max_nodes // 2, 100)):
        draw = _KernelDraw(process, window, rule)
        if draw.missed <= tolerance:
            return Sampler(draw.diagonalised())
    shortfall = (
        f"with the budget of {max_nodes} nodes, {draw.missed:.2g} of the intensity is too fine to "
        f"resolve, short of the tolerance {tolerance:g}"
    )
    advice = "Exact(tolerance=..., max_nodes=...) sets both"
    if draw.missed > 0.5:
        raise dpp.InputError(f"{shortfall}; {advice}")
    caveat = f"{shortfall}, and is drawn as independent points; {advice}"
    return Sampler(draw.diagonalised(), caveat)


class _KernelDraw:
    """The kernel's approximation F(x)·F(y) through the nodes, and Poisson points for the rest.

    Attributes:
        missed: The rest's share of the intensity.
    """

    def __init__(self, process: dpp.Process, window: dpp.Window, rule: Rule) -> None:
        from scipy.linalg import lapack

        self.process, self.window = process, window
        matrix = rule.operator(process.kernel)
        floor = 1e-6 * matrix.diagonal().mean()
        upper, order, rank, _ = lapack.dpstrf(matrix.T, tol=floor, overwrite_a=1)
        kept = order[:rank] - 1
        self.pivots, self.roots = rule.nodes[kept], np.sqrt(rule.weights[kept])
        self.factor = np.triu(upper[:rank, :rank]).T
        self.fine = rule_with(window, 3 * len(rule))
        self.features = self._features(self.fine.nodes)
        total = process.intensity(self.fine.nodes) @ self.fine.weights
        resolved = (self.features**2).sum(axis=0) @ self.fine.weights
        self.missed = float(1 - resolved / total) if total else 0.0

    def _features(self, x: Array) -> Array:
        return dense.solve_lower(
            self.factor, self.roots[:, None] * self.process.kernel(self.pivots, x)
        )

    def diagonalised(self) -> "_KernelDraw":
        """Turn the features into eigenfunctions, and tabulate them to bound the proposals."""
        weighted = self.features * np.sqrt(self.fine.weights)
        values, vectors = np.linalg.eigh(weighted @ weighted.T)
        if values.max(initial=0) > 1.02:
            raise dpp.ExistenceError(
                f"{self.process!r} is not a DPP here: it has the eigenvalue {values.max():.4g}"
            )
        self.eigenvalues, vectors = values[values > 1e-9], vectors[:, values > 1e-9]
        places = np.concatenate([self.fine.nodes, covering_points(self.window, 400)])
        features = self._features(places)
        self.squares = ((vectors.T @ features) ** 2 / self.eigenvalues[:, None]).astype(np.float32)
        self.rest = 1.5 * max((self.process.intensity(places) - (features**2).sum(axis=0)).max(), 0)
        # From kernel columns straight to eigenfunctions.
        self.projector = (
            np.linalg.solve(self.factor.T, vectors / np.sqrt(self.eigenvalues))
            * self.roots[:, None]
        )
        del self.features, self.fine
        return self

    def __call__(self, rng: np.random.Generator) -> Array:
        chosen = rng.random(len(self.eigenvalues)) < self.eigenvalues
        projector, n = self.projector[:, chosen], int(chosen.sum())
        bound, seen = 0.0, [1.2 * float(self.squares[chosen].sum(axis=0).max())]

        def propose(count: int, stream: np.random.Generator) -> tuple[Array, Array, Array]:
            x = uniform_points(self.window, count, stream)
            values = (self.process.kernel(x, self.pivots) @ projector).astype(np.float32)
            seen.append(float((values**2).sum(axis=1).max()))
            return x, values, bound * stream.random(count, dtype=np.float32)

        points: Array = np.empty((0, self.window.dim))
        while max(seen) > bound:  # again, in the rare case that the bound proves too low
            bound = 1.05 * max(seen)
            overhead = bound * self.window.volume / n
            points = sample_projection(n, self.window.dim, propose, rng, overhead)
        extra = uniform_points(self.window, rng.poisson(self.rest * self.window.volume), rng)
        if len(extra):
            rest = self.process.intensity(extra) - (self._features(extra) ** 2).sum(axis=0)
            points = np.concatenate([points, extra[self.rest * rng.random(len(extra)) < rest]])
        return rng.permutation(points)
