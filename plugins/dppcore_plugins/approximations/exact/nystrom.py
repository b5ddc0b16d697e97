"""The true likelihood on a window, by Nyström's method.

With nodes z, weights w and A = I − √w C(z, z) √w: −D = log det A, and
C̃(x, y) = C(x, y) + C(x, z) √w A⁻¹ √w C(z, y).

A rough or short-range kernel has frequencies that no affordable rule resolves. If it is isotropic,
the rule gets only its low frequencies, and the high ones are added as in the bulk, where their
series is known. What is then missed is only the edge's effect on the high frequencies.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

import dppcore as dpp
from dppcore.kit import Array, Integrator, Rays, radial_density, radial_transform

from .. import dense
from ..bulk import Bulk, Isotropic
from .rules import Rule, ladder


class Nystrom:
    """Refines until successive rules agree."""

    def __init__(self, pattern: dpp.Pattern, max_nodes: int) -> None:
        dense.require_matrix_memory(len(pattern))
        self.pattern, self.max_nodes = pattern, max_nodes
        self.rules, self.integrator = ladder(pattern.window, max_nodes), Integrator(pattern.window)

    def draft(self, process: dpp.Process) -> float:
        """On one rule for all models, so that a search sees a smooth function."""
        wanted = min(max(1650, 8 * len(self.pattern)), 2600) * max(self.max_nodes / 6000, 1)
        rule = [self.rules[0], *(rule for rule in self.rules if len(rule) <= wanted)][-1]
        return _System(process, self.pattern, rule).loglik(self.integrator)

    def refine(self, process: dpp.Process, tolerance: float) -> tuple[dpp.LogLikelihood, "_System"]:
        """ℓ, with an infinite error if the rules do not settle; and the finest system used."""
        values: list[float] = []
        for rule in self.rules:
            system = _System(process, self.pattern, rule)
            values.append(system.loglik(self.integrator))
            error = math.inf
            if len(values) > 2 and np.isfinite(values[-3:]).all():
                # Slow convergence hides more than a step shows, and a step can be small by luck.
                earlier, last = np.abs(np.diff(values[-3:]))
                error = max(2 * last, earlier / 30, system.unseen)
            if error <= tolerance:
                break
        return dpp.LogLikelihood(values[-1], error), system


class _System:
    """One process on one rule.

    Attributes:
        unseen: The size of the error that refinement does not show.
    """

    def __init__(self, process: dpp.Process, pattern: dpp.Pattern, rule: Rule) -> None:
        self.points, self.rule = pattern.points, rule
        self.kernel: Callable[[Array, Array], Array] = process.kernel
        self.intensity: Callable[[Array], Array] = process.intensity
        self.bulk: Bulk | None = None
        self.unseen = 0.0
        if form := Isotropic.of(process):
            self._split(form)
        elif isinstance(base := getattr(process, "base", process), dpp.StationaryModel):
            Rays(base)  # raises if φ leaves [0, 1]

    def _split(self, form: Isotropic) -> None:
        model, rays = form.model, Rays(form.model)
        # Two kernels meet in each integrand, so each gets half of the rule's band.
        middle = 0.55 / (self.rule.spacing * float(np.linalg.norm(form.back, 2)))
        beyond = rays.highest[rays.radii >= middle].max(initial=0)
        self.unseen = 0.06 * beyond * math.sqrt(len(self.points) + 1)  # measured, in the plane
        if beyond < 1e-5 * form.saturation:
            return

        def low(k: Array) -> Array:
            return special.erfc(7 * (k / middle - 1)) / 2

        table = radial_transform(
            lambda k: radial_density(model, k) * low(k), model.dim, middle, thorough=False
        )

        def kernel(x: Array, y: Array) -> Array:
            values = form.jacobian * table(form.distances(x, y))
            if form.thinning:
                values *= np.sqrt(np.outer(form.retention(x), form.retention(y)))
            return values

        self.kernel, self.bulk = kernel, Bulk(form, low)
        self.intensity = lambda x: form.jacobian * table.origin * form.retention(x)

    def _blocks(self, x: Array) -> tuple[Array, Array]:
        """√w C(z, x), and C(points, x) with the bulk's part."""
        coupling = np.sqrt(self.rule.weights)[:, None] * self.kernel(self.rule.nodes, x)
        direct = self.kernel(self.points, x)
        return coupling, direct + self.bulk.kernel(self.points, x) if self.bulk else direct

    def _complement(self) -> Array:
        """The lower triangle of A."""
        matrix = self.rule.operator(self.kernel)
        np.negative(matrix, out=matrix)
        matrix.ravel()[:: len(matrix) + 1] += 1
        return matrix

    def _bordered(self) -> Array:
        """A matrix whose determinant is ± det A · det[C̃], and stays so when A is singular."""
        lower, (coupling, direct) = np.tril(self._complement()), self._blocks(self.points)
        return np.block([[lower + np.tril(lower, -1).T, coupling], [coupling.T, -direct]])

    def loglik(self, integrator: Integrator) -> float:
        # D's first term is ∫ρ, which the rule gets wrong if the intensity jumps.
        value = float(self.intensity(self.rule.nodes) @ self.rule.weights)
        value -= integrator(self.intensity)[0]
        self.unseen += abs(value) / 2  # the later terms are smaller, and stay wrong
        value -= self.bulk.total(integrator) if self.bulk else 0.0
        factor = dense.cholesky(self._complement())
        if factor is None:
            sign, logarithm = np.linalg.slogdet(self._bordered())
            return value + float(logarithm) if sign == (-1) ** len(self.points) else -math.inf
        coupling, direct = self._blocks(self.points)
        solved = dense.solve_lower(factor, coupling)
        inner = dense.cholesky(direct + solved.T @ solved)
        if inner is None:
            return -math.inf
        return value + dense.log_determinant(factor) + dense.log_determinant(inner)

    def papangelou(self, candidates: Array) -> Array:
        from scipy import linalg

        factors, parts = linalg.lu_factor(self._bordered(), overwrite_a=True), []
        for block in np.array_split(candidates, len(candidates) // 1000 + 1):
            coupling, direct = self._blocks(block)
            columns = np.vstack([coupling, -direct])
            diagonal = self.intensity(block) + (self.bulk.diagonal(block) if self.bulk else 0)
            parts.append(diagonal + (columns * linalg.lu_solve(factors, columns)).sum(axis=0))
        return np.maximum(np.concatenate(parts), 0.0)
