"""A kernel's eigenvalues and eigenfunctions on a window, by Nyström's method.

A Mercer model states its own. For any other, a pivoted Cholesky factorisation L L* of the kernel at
a rule's nodes picks pivots z, and interpolates the kernel through them:

    C(x, y) ≈ F(x)* F(y),    F(x) = L⁻¹ √w C(z, x).

The eigenvalues are then those of the Gram matrix ∫ F F*, which a finer rule computes. The
interpolant never exceeds the kernel, and what it leaves of the intensity is called unresolved.
"""

import functools
import math
from collections.abc import Iterator

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, covering_points, thinned_form

from .. import dense, mercer
from ..expansion import Expansion
from .existence import require_at_most_one, require_positive_kernel
from .rules import Rule, axis_units, growing_rules, rule_with

# These trade time, which grows as the cube of the nodes, against accuracy. All were set by trial.
_SPECTRUM_MIN_NODES = 60
_SPECTRUM_NODES_PER_POINT = 3  # a rule with fewer cannot resolve the eigenvalues
_EXPANSION_MIN_NODES = 500
# The rule for the Gram matrix has so many times the nodes of the pivots' rule.
_GRAM_NODE_FACTOR = 3
_LEAST_PIVOT = 1e-6  # as a share of the mean diagonal; smaller pivots would magnify rounding
_LEAST_EIGENVALUE = 1e-9
# A sampler looks for its bound at so many places on a grid and the outline. For a Mercer model it
# adds so many nodes for each function, and at least so many. More make a second attempt rarer.
_OUTLINE_PROBES = 400
_PROBES_PER_FUNCTION = 6
_LEAST_PROBES = 2000

# By how much the largest eigenvalue may exceed 1 before the process is refused. A looser limit lets
# faulty models pass, and a tighter one refuses sound ones on coarse rules. Set by trial.
_SPECTRUM_SLACK = 1e-3  # for a rule's eigenvalues: this,
_SPECTRUM_SAFETY = 8  # and so many times the change from the rule before
_EXPANSION_SLACK = 2e-3  # for an interpolant's: this,
_MOST_EXTRA_SLACK = 0.02  # and the unresolved share, up to this


def mercer_expansion(model: dpp.MercerModel) -> Expansion:
    """A Mercer model's own expansion, on its own window."""
    window = mercer.own_window(model)
    values = mercer.eigenvalues(model)
    nodes = rule_with(window, max(_PROBES_PER_FUNCTION * len(values), _LEAST_PROBES)).nodes
    probes = np.vstack([nodes, covering_points(window, _OUTLINE_PROBES)])
    return Expansion(window, values, model.eigenfunctions, np.eye(len(values)), probes)


def eigenvalues_by_rule(process: dpp.Process, window: dpp.Window, budget: int) -> Iterator[Array]:
    """The kernel's eigenvalues on ever finer rules; none unless two rules are fine enough."""
    from scipy import linalg

    require_positive_kernel(process, window)
    max_nodes = 2 * budget // 3  # less than a likelihood gets, as eigenvalues are costlier
    rules = growing_rules(window, axis_units(process, window), _SPECTRUM_MIN_NODES, max_nodes)
    unthinned = thinned_form(process)[0]
    mean_count = unthinned.intensity(rules[-1].nodes) @ rules[-1].weights
    previous_top = math.inf
    for rule in rules:
        if min(len(rule), len(rules[-2])) > _SPECTRUM_NODES_PER_POINT * mean_count:
            values = linalg.eigvalsh(rule.operator(process.kernel), overwrite_a=True)
            allowed = _SPECTRUM_SLACK + _SPECTRUM_SAFETY * abs(values[-1] - previous_top)
            require_at_most_one(process, values[-1], allowed)
            previous_top = values[-1]
            yield values


def interpolate_kernel(
    process: dpp.Process, window: dpp.Window, tolerance: float, budget: int
) -> "Interpolant":
    """The interpolant on the first rule whose unresolved share is within the tolerance.

    If there is none within the budget of nodes, it is that on the finest rule.
    """
    require_positive_kernel(process, window)
    max_nodes = max(budget // 2, 100)  # the Gram matrix takes a finer rule still
    units = axis_units(process, window)
    for rule in growing_rules(window, units, _EXPANSION_MIN_NODES, max_nodes):
        interpolant = Interpolant(process, window, rule)
        if interpolant.unresolved_share <= tolerance:
            break
    return interpolant


class Interpolant:
    """The kernel's approximation F(x)* F(y) through the nodes of one rule.

    Attributes:
        unresolved_share: The share of the intensity that it leaves out.
    """

    def __init__(self, process: dpp.Process, window: dpp.Window, rule: Rule) -> None:
        self._process = process
        self._window = window
        matrix = rule.operator(process.kernel)
        least_pivot = _LEAST_PIVOT * matrix.diagonal().real.mean()
        columns, order = dense.pivoted_cholesky(matrix, least_pivot)
        rank = columns.shape[1]
        kept = order[:rank]
        self._pivots = rule.nodes[kept]
        self._root_weights = np.sqrt(rule.weights[kept])
        self._factor = columns[:rank].copy()

        fine = rule_with(window, _GRAM_NODE_FACTOR * len(rule), rule.units)
        self._fine_nodes = fine.nodes
        columns = self._root_weights[:, None] * process.kernel(self._pivots, fine.nodes)
        self._features = dense.solve_lower(self._factor, columns) * np.sqrt(fine.weights)
        mean_count = process.intensity(fine.nodes) @ fine.weights
        resolved = np.linalg.norm(self._features) ** 2
        self.unresolved_share = float(1 - resolved / mean_count) if mean_count else 0.0

    def expansion(self) -> Expansion:
        """The interpolant's eigenvalues and eigenfunctions."""
        values, vectors = np.linalg.eigh(self._features @ self._features.conj().T)
        allowed = _EXPANSION_SLACK + min(abs(self.unresolved_share), _MOST_EXTRA_SLACK)
        require_at_most_one(self._process, values.max(initial=0), allowed)
        kept = values > _LEAST_EIGENVALUE
        normalised = vectors[:, kept] / np.sqrt(values[kept])
        coefficients = np.linalg.solve(self._factor.conj().T, normalised)
        coefficients *= self._root_weights[:, None]
        resolved = Expansion(
            self._window,
            eigenvalues=np.minimum(values[kept], 1),
            basis=functools.partial(_kernel_columns, self._process, self._pivots),
            coefficients=coefficients,
            probes=np.vstack([self._fine_nodes, covering_points(self._window, _OUTLINE_PROBES)]),
        )
        if self.unresolved_share <= 0:
            return resolved
        rest = functools.partial(_unresolved_intensity, self._process, resolved)
        return attrs.evolve(resolved, unresolved_intensity=rest)


def _unresolved_intensity(process: dpp.Process, expansion: Expansion, x: Array) -> Array:
    """ρ(x) − Σ λ |φ(x)|² at each row of x."""
    resolved = np.abs(expansion.functions()(x)) ** 2 @ expansion.eigenvalues
    return np.maximum(process.intensity(x) - resolved, 0.0)


def _kernel_columns(process: dpp.Process, pivots: Array, x: Array) -> Array:
    """C(x, z). It is a function of the module so that an expansion can be pickled."""
    return process.kernel(x, pivots)
