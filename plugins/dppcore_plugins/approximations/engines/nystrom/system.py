"""Nyström's method for the density of §2.5, for one process on one quadrature rule.

With nodes z, weights w and A = I − √w C(z, z) √w,

    −D = log det A,    C̃(x, y) = C(x, y) + C(x, z) √w A⁻¹ √w C(z, y).

A rough or short-range kernel has frequencies that no affordable rule resolves. If it is isotropic,
the rule gets only its low frequencies, and the high ones are added by the bulk series. What is then
missed is only the edge's effect on the high frequencies.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy import special

import dppcore as dpp
from dppcore.kit import Array, Field, Integrator, Rays, radial_density, radial_transform

from .. import dense
from ..bulk import Bulk
from ..isotropic import IsotropicForm
from .rules import Rule

EIGENVALUE_SLACK = 1e-6
"""By how much an eigenvalue of 1 may seem to exceed it, through the error of the quadrature."""

# Two kernels meet in each integrand, so the cut-off is about half the highest frequency that the
# rule resolves. A higher or a gentler one aliases; a lower one leaves more to the bulk series, and
# a steeper one gives that part a longer range. Both were set by trial.
_CUTOFF = 0.55
_STEEPNESS = 7
_NEGLIGIBLE = 1e-5  # with less than this share of its peak beyond the cut-off, φ is not split
# The error from the edge's effect on the high frequencies is this times their largest φ, times √n.
# It was measured in the plane.
_EDGE_ERROR = 0.06
_CANDIDATES_AT_ONCE = 1000  # bounds memory; it changes no result


@attrs.frozen
class Evaluation:
    """What one rule gives.

    Attributes:
        top_eigenvalue: The kernel's largest eigenvalue, or 1 if it is below that.
    """

    loglik: float
    top_eigenvalue: float = 1.0


@attrs.frozen
class _Parts:
    """A process divided between a rule and the bulk series.

    Attributes:
        kernel: The part of C that the rule gets.
        intensity: That part's diagonal.
        bulk: The series of the high frequencies; None if the rule gets everything.
        unresolved_peak: The largest φ beyond the cut-off, if that is known.
    """

    kernel: Callable[[Array, Array], Array]
    intensity: Field
    bulk: Bulk | None = None
    unresolved_peak: float = 0.0

    @classmethod
    def of(cls, process: dpp.Process, rule: Rule) -> "_Parts":
        form = IsotropicForm.of(process)
        if form is None:
            return cls(process.kernel, process.intensity)
        model = form.model
        stretch = float(np.linalg.norm(rule.units[:, None] * form.to_isotropic, 2))
        cutoff = _CUTOFF / (rule.spacing * stretch)
        rays = Rays(model)
        peak = rays.highest[rays.radii >= cutoff].max(initial=0)
        if peak < _NEGLIGIBLE * form.saturation:
            return cls(process.kernel, process.intensity, None, peak)

        def low_pass(k: Array) -> Array:
            return special.erfc(_STEEPNESS * (k / cutoff - 1)) / 2

        table = radial_transform(
            lambda k: radial_density(model, k) * low_pass(k), model.dim, cutoff, thorough=False
        )

        def kernel(x: Array, y: Array) -> Array:
            values = form.jacobian * table(form.distances(x, y))
            if form.thinning:
                values *= np.sqrt(np.outer(form.retention(x), form.retention(y)))
            return values

        def intensity(x: Array) -> Array:
            return form.jacobian * table.origin * form.retention(x)

        return cls(kernel, intensity, Bulk(form, low_pass), peak)


class System:
    """One process on one rule, at the points of one pattern.

    Attributes:
        unresolved_peak: The largest φ that the rule does not resolve; 0 if that is not known.
    """

    def __init__(self, process: dpp.Process, points: Array, rule: Rule) -> None:
        self._points = points
        self._rule = rule
        self._parts = _Parts.of(process, rule)
        self.unresolved_peak = self._parts.unresolved_peak

    def hidden_error(self, integrator: Integrator) -> float:
        """An estimate of the error in ℓ that comparing rules does not reveal. It is cheap."""
        error = _EDGE_ERROR * self.unresolved_peak * math.sqrt(len(self._points) + 1)
        return error + abs(self._excess_count(integrator)) / 2  # D's later terms stay wrong

    def evaluate(self, integrator: Integrator) -> Evaluation:
        """ℓ on this rule, which is −∞ if an eigenvalue exceeds 1 or [C̃] is singular."""
        bulk = self._parts.bulk
        value = self._excess_count(integrator) + (bulk.log_void(integrator) if bulk else 0.0)
        factor = dense.cholesky(self._a_matrix())
        if factor is None:  # an eigenvalue is 1 or more
            top_eigenvalue = max(1 - _lowest_eigenvalue(self._a_matrix()), 1)
            sign, log_det = np.linalg.slogdet(self._bordered_matrix())
            positive = (sign * (-1) ** len(self._points)).real > 0.5
            if positive and top_eigenvalue <= 1 + EIGENVALUE_SLACK:
                return Evaluation(value + float(log_det), top_eigenvalue)
            return Evaluation(-math.inf, top_eigenvalue)

        from_nodes, from_points = self._kernels_to(self._points)
        solved = dense.solve_lower(factor, from_nodes)
        points_factor = dense.cholesky(from_points + solved.conj().T @ solved)
        if points_factor is None:
            return Evaluation(-math.inf)
        value = value + dense.log_determinant(factor) + dense.log_determinant(points_factor)
        return Evaluation(value)

    def papangelou(self, candidates: Array) -> Array:
        """The conditional intensity: each candidate's Schur complement in the bordered matrix."""
        from scipy import linalg

        factors = linalg.lu_factor(self._bordered_matrix(), overwrite_a=True)
        results = []
        for block in np.array_split(candidates, len(candidates) // _CANDIDATES_AT_ONCE + 1):
            from_nodes, from_points = self._kernels_to(block)
            columns = np.vstack([from_nodes, -from_points])
            diagonal = self._parts.intensity(block)
            if self._parts.bulk:
                diagonal = diagonal + self._parts.bulk.diagonal(block)
            solved = linalg.lu_solve(factors, columns)
            results.append(diagonal + (columns.conj() * solved).sum(axis=0).real)
        return np.maximum(np.concatenate(results), 0.0)

    def _excess_count(self, integrator: Integrator) -> float:
        """By how much the rule overstates D's first term, ∫ρ, as it may if the intensity jumps."""
        intensity = self._parts.intensity
        return float(intensity(self._rule.nodes) @ self._rule.weights) - integrator(intensity)[0]

    def _kernels_to(self, x: Array) -> tuple[Array, Array]:
        """√w C(z, x); and C(points, x), with the bulk series of the high frequencies added."""
        kernel = self._parts.kernel
        from_nodes = np.sqrt(self._rule.weights)[:, None] * kernel(self._rule.nodes, x)
        from_points = kernel(self._points, x)
        if self._parts.bulk:
            from_points = from_points + self._parts.bulk.kernel(self._points, x)
        return from_nodes, from_points

    def _a_matrix(self) -> Array:
        """The lower triangle of A."""
        matrix = self._rule.operator(self._parts.kernel)
        np.negative(matrix, out=matrix)
        matrix.ravel()[:: len(matrix) + 1] += 1
        return matrix

    def _bordered_matrix(self) -> Array:
        """A bordered by the points. Its determinant is (−1)ⁿ exp(ℓ), even if A is singular."""
        lower = np.tril(self._a_matrix())
        from_nodes, from_points = self._kernels_to(self._points)
        whole = lower + np.tril(lower, -1).conj().T
        return np.block([[whole, from_nodes], [from_nodes.conj().T, -from_points]])


def _lowest_eigenvalue(lower_triangle: Array) -> float:
    from scipy import linalg

    return float(linalg.eigh(lower_triangle, eigvals_only=True, subset_by_index=(0, 0))[0])
