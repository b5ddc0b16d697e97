"""A kernel's eigenvalues and eigenfunctions on a window: a model's own, or from a rule's nodes."""

import functools
from collections.abc import Callable, Iterator

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Mask, covering_points, thinned_form

from .. import dense
from .existence import require_exists, require_kernel
from .mercer import applies, own_window
from .rules import Rule, axis_units, ladder, rule_with


@attrs.frozen(eq=False)
class Expansion:
    """C ≈ Σ λ φ conj φ, and a rest that is too fine to resolve.

    Attributes:
        basis: Gives some functions at the rows of an array.
        mixing: A column for each eigenfunction, of its coefficients in that basis.
        places: Where to look for the greatest values.
        missed: The rest's share of the intensity.
        parent: The expansion that this was conditioned from, whose rest it keeps.
    """

    process: dpp.Process
    window: dpp.Window
    values: Array
    basis: Callable[[Array], Array]
    mixing: Array
    places: Array
    missed: float = 0.0
    parent: "Expansion | None" = None

    def functions(self, chosen: Mask | slice = slice(None)) -> Callable[[Array], Array]:
        """A function that gives the chosen eigenfunctions at the rows of an array."""
        columns = self.mixing[:, chosen]
        return lambda x: self.basis(x) @ columns

    def rest(self, x: Array) -> Array:
        """The rest's intensity."""
        if self.parent:
            return self.parent.rest(x)
        resolved = np.abs(self.functions()(x)) ** 2 @ self.values
        return np.maximum(self.process.intensity(x) - resolved, 0.0)


def of_mercer(model: dpp.MercerModel) -> Expansion:
    """On the model's own window."""
    window, values = own_window(model), np.clip(model.eigenvalues(), 0, 1)
    nodes = rule_with(window, max(6 * len(values), 2000)).nodes
    places = np.vstack([nodes, covering_points(window, 400)])
    return Expansion(model, window, values, model.eigenfunctions, np.eye(len(values)), places)


def spectra(process: dpp.Process, window: dpp.Window, max_nodes: int) -> Iterator[Array]:
    """The eigenvalues on each rule that has some nodes for every point."""
    from scipy import linalg

    if applies(process, window):
        assert isinstance(process, dpp.MercerModel)
        yield from [np.clip(process.eigenvalues(), 0, 1)] * 2
        return
    require_kernel(process, window)
    rules, highest = ladder(window, 2 * max_nodes // 3, axis_units(process, window), 60), 1e9
    intensity = thinned_form(process)[0].intensity(rules[-1].nodes)
    for rule in rules:
        if min(len(rule), len(rules[-2])) > 3 * intensity @ rules[-1].weights:
            values = linalg.eigvalsh(rule.operator(process.kernel), overwrite_a=True)
            # A rule too coarse for the kernel overstates its eigenvalues.
            require_exists(process, values[-1], 1e-3 + 8 * abs(values[-1] - highest))
            highest = values[-1]
            yield values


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
        basis = functools.partial(_columns, self.process, self.pivots)
        places = np.vstack([self.fine.nodes, covering_points(self.window, 400)])
        values, missed = np.minimum(values, 1), max(self.missed, 0)
        return Expansion(self.process, self.window, values, basis, projector, places, missed)


def _columns(process: dpp.Process, pivots: Array, x: Array) -> Array:
    return process.kernel(x, pivots)
