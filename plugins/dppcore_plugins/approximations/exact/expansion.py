"""A kernel's eigenvalues and eigenfunctions on a window: a model's own, or from a rule's nodes."""

from collections.abc import Callable

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Mask, covering_points

from .. import dense
from .existence import require_exists
from .mercer import own_window
from .rules import Rule, rule_with


@attrs.frozen(eq=False)
class Expansion:
    """C ≈ Σ λ φ conj φ, and a rest that is too fine to resolve.

    Attributes:
        functions: Given which are wanted, a function that gives them at the rows of an array.
        places: Where to look for the greatest values.
        missed: The rest's share of the intensity.
    """

    process: dpp.Process
    window: dpp.Window
    values: Array
    functions: Callable[[Mask], Callable[[Array], Array]]
    places: Array
    missed: float = 0.0

    def rest(self, x: Array) -> Array:
        """The rest's intensity."""
        every = self.functions(np.ones(len(self.values), dtype=bool))
        return np.maximum(self.process.intensity(x) - np.abs(every(x)) ** 2 @ self.values, 0.0)


def of_mercer(model: dpp.MercerModel) -> Expansion:
    """On the model's own window."""
    window, values = own_window(model), np.clip(model.eigenvalues(), 0, 1)
    nodes = rule_with(window, max(6 * len(values), 2000)).nodes

    def functions(chosen: Mask) -> Callable[[Array], Array]:
        return lambda x: np.asarray(model.eigenfunctions(x))[:, chosen]

    return Expansion(
        model, window, values, functions, np.vstack([nodes, covering_points(window, 400)])
    )


class Interpolant:
    """The kernel's approximation conj F(x)·F(y) through a rule's nodes.

    Attributes:
        missed: The share of the intensity that it leaves out.
    """

    def __init__(self, process: dpp.Process, window: dpp.Window, rule: Rule) -> None:
        from scipy.linalg import get_lapack_funcs

        self.process, self.window = process, window
        matrix = rule.operator(process.kernel)
        floor = 1e-6 * matrix.diagonal().real.mean()
        upper, order, rank, _ = get_lapack_funcs("pstrf", [matrix])(matrix.T, floor, overwrite_a=1)
        kept = order[:rank] - 1
        self.pivots, self.roots = rule.nodes[kept], np.sqrt(rule.weights[kept])
        self.factor = np.triu(upper[:rank, :rank]).T
        self.fine = rule_with(window, 3 * len(rule), rule.units)
        columns = self.roots[:, None] * process.kernel(self.pivots, self.fine.nodes)
        self.features = dense.solve_lower(self.factor, columns) * np.sqrt(self.fine.weights)
        total = process.intensity(self.fine.nodes) @ self.fine.weights
        self.missed = float(1 - np.linalg.norm(self.features) ** 2 / total) if total else 0.0

    def expansion(self) -> Expansion:
        values, vectors = np.linalg.eigh(self.features @ self.features.conj().T)
        require_exists(self.process, values.max(initial=0), 2e-3 + min(abs(self.missed), 0.02))
        values, vectors = values[values > 1e-9], vectors[:, values > 1e-9]
        # From kernel columns straight to eigenfunctions.
        projector = np.linalg.solve(self.factor.conj().T, vectors / np.sqrt(values))
        projector *= self.roots[:, None]
        kernel, pivots = self.process.kernel, self.pivots

        def functions(chosen: Mask) -> Callable[[Array], Array]:
            columns = projector[:, chosen]
            return lambda x: kernel(x, pivots) @ columns

        places = np.vstack([self.fine.nodes, covering_points(self.window, 400)])
        values = np.minimum(values, 1)
        return Expansion(self.process, self.window, values, functions, places, max(self.missed, 0))
