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
from .existence import require_exists, require_kernel
from .rules import Rule, axis_units, ladder

_SLACK = 1e-6  # by which an eigenvalue of 1 may seem to exceed it


class Nystrom:
    """Refines until successive rules agree."""

    def __init__(self, pattern: dpp.Pattern, max_nodes: int) -> None:
        dense.require_matrix_memory(len(pattern))
        self.pattern, self.max_nodes = pattern, max_nodes
        self.integrator = Integrator(pattern.window)
        self._ladders: dict[bytes, list[Rule]] = {}

    def draft(self, process: dpp.Process) -> float:
        """On the first rules that agree closely, or else on one that all hard models share."""
        most = min(max(1650, 8 * len(self.pattern)), 2600) * max(self.max_nodes / 6000, 1)
        value, highest = math.nan, math.inf
        for rule in self._rules(process, 1.5 * len(self.pattern)):
            if len(rule) > most and not math.isnan(value):
                break
            system = _System(process, self.pattern, rule)
            before, value = value, system.loglik(self.integrator)
            if abs(value - before) < 1e-4 or system.highest > max(1 + _SLACK, 0.999 * highest):
                break
            highest = system.highest
        return value

    def refine(
        self, process: dpp.Process, tolerance: float, patient: bool = True
    ) -> tuple[dpp.LogLikelihood, "_System"]:
        """ℓ, with an infinite error if the rules do not settle; and the finest system used."""
        require_kernel(process, self.pattern.window)
        values, highest = [], []
        for rule in self._rules(process, 300):
            system = _System(process, self.pattern, rule)
            values.append(system.loglik(self.integrator))
            highest.append(system.highest)
            error = math.inf
            if len(values) > 1:  # a rule too coarse for the kernel overstates its eigenvalues
                require_exists(process, highest[-1], _SLACK + 4 * abs(highest[-1] - highest[-2]))
            if len(values) > 2 and np.isfinite(values[-3:]).all():
                # Slow convergence hides more than a step shows, and a step can be small by luck.
                earlier, last = np.abs(np.diff(values[-3:]))
                error = max(2 * last, earlier / 30, system.unseen)
            slow = len(values) > 3 or (len(values) > 2 and error > 30 * tolerance)
            if error <= tolerance or (slow and not patient):
                break
        return dpp.LogLikelihood(values[-1], error), system

    def _rules(self, process: dpp.Process, least: float) -> list[Rule]:
        window = self.pattern.window
        if (key := (units := axis_units(process, window)).tobytes()) not in self._ladders:
            self._ladders[key] = ladder(window, self.max_nodes, units, 120)
        rules = self._ladders[key]
        return rules[min(sum(len(rule) < least for rule in rules), len(rules) - 3) :]


class _System:
    """One process on one rule.

    Attributes:
        unseen: The size of the error that refinement does not show.
        highest: After `loglik`, the largest eigenvalue, or 1 if it is below that.
    """

    def __init__(self, process: dpp.Process, pattern: dpp.Pattern, rule: Rule) -> None:
        self.points, self.rule = pattern.points, rule
        self.kernel: Callable[[Array, Array], Array] = process.kernel
        self.intensity: Callable[[Array], Array] = process.intensity
        self.bulk: Bulk | None = None
        self.unseen, self.highest = 0.0, 1.0
        if form := Isotropic.of(process):
            self._split(form)

    def _split(self, form: Isotropic) -> None:
        model, rays = form.model, Rays(form.model)
        # Two kernels meet in each integrand, so each gets half of the rule's band.
        middle = 0.55 / (
            self.rule.spacing * float(np.linalg.norm(self.rule.units[:, None] * form.back, 2))
        )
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
        return np.block(
            [[lower + np.tril(lower, -1).conj().T, coupling], [coupling.conj().T, -direct]]
        )

    def loglik(self, integrator: Integrator) -> float:
        # D's first term is ∫ρ, which the rule gets wrong if the intensity jumps.
        value = float(self.intensity(self.rule.nodes) @ self.rule.weights)
        value -= integrator(self.intensity)[0]
        self.unseen += abs(value) / 2  # the later terms are smaller, and stay wrong
        value -= self.bulk.total(integrator) if self.bulk else 0.0
        factor = dense.cholesky(self._complement())
        if factor is None:
            self.highest = max(1 - _lowest(self._complement()), 1)
            sign, logarithm = np.linalg.slogdet(self._bordered())
            exists = self.highest <= 1 + _SLACK and (sign * (-1) ** len(self.points)).real > 0.5
            return value + float(logarithm) if exists else -math.inf
        coupling, direct = self._blocks(self.points)
        solved = dense.solve_lower(factor, coupling)
        inner = dense.cholesky(direct + solved.conj().T @ solved)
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
            parts.append(
                diagonal + (columns.conj() * linalg.lu_solve(factors, columns)).sum(0).real
            )
        return np.maximum(np.concatenate(parts), 0.0)


def _lowest(lower: Array) -> float:
    from scipy import linalg

    return float(linalg.eigh(lower, eigvals_only=True, subset_by_index=(0, 0))[0])
