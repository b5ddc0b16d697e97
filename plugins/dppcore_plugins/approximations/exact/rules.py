"""A ladder of ever finer quadratures on a window."""

import math
from collections.abc import Callable

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, require_memory


@attrs.frozen(eq=False)
class Rule:
    """Nodes and weights that resolve waves as short as `spacing`."""

    nodes: Array
    weights: Array
    spacing: float

    def __len__(self) -> int:
        return len(self.weights)

    def operator(self, kernel: Callable[[Array, Array], Array]) -> Array:
        """The lower triangle of √w C(z, z) √w, whose eigenvalues approach the kernel's."""
        root, matrix = np.sqrt(self.weights), np.zeros((len(self), len(self)))
        for first in range(0, len(self), 64):
            rows, upto = slice(first, first + 64), slice(first + 64)
            block = kernel(self.nodes[rows], self.nodes[upto])
            matrix[rows, upto] = block * root[rows, None] * root[upto]
        return matrix


def rule_with(window: dpp.Window, count: float) -> Rule:
    """The window's rule with nearly `count` nodes, or else its coarsest."""
    spacing = math.pi / 2 * (window.volume / count) ** (1 / window.dim)
    for _ in range(40):
        nodes, weights = window.quadrature(spacing)
        if len(weights) <= count:
            break
        spacing *= max((len(weights) / count) ** (1 / window.dim), 1.01)
    return Rule(nodes, weights, spacing)


def ladder(window: dpp.Window, max_nodes: int) -> list[Rule]:
    """Rules up to the budget, each with about 1.55 times the nodes of the one before."""
    require_memory(30.0 * max_nodes**2, f"a budget of {max_nodes} nodes", "lower max_nodes")
    steps = max(math.ceil(math.log(max_nodes / 500, 1.55)), 2)
    rules = {
        len(rule): rule
        for step in range(steps + 1)
        if (rule := rule_with(window, max_nodes / 1.55**step))
    }
    usable = [rules[count] for count in sorted(rules) if count <= max_nodes]
    if len(usable) < 3:
        raise dpp.InputError(f"max_nodes={max_nodes} is too few for {window!r}; raise it")
    return usable
