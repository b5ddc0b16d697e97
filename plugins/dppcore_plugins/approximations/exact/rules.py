"""A ladder of ever finer quadratures on a window."""

import math
from collections.abc import Callable

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, is_box, lengths, require_memory, side_lengths, thinned_form

from ...windows.box import Box
from ...windows.polygon import Polygon


@attrs.frozen(eq=False)
class Rule:
    """Nodes and weights that resolve waves as short as `spacing` times each axis's unit."""

    nodes: Array
    weights: Array
    spacing: float
    units: Array

    def __len__(self) -> int:
        return len(self.weights)

    def operator(self, kernel: Callable[[Array, Array], Array]) -> Array:
        """The lower triangle of √w C(z, z) √w, whose eigenvalues approach the kernel's."""
        dtype = np.result_type(kernel(self.nodes[:1], self.nodes[:1]), float)
        root, matrix = np.sqrt(self.weights), np.zeros((len(self), len(self)), dtype=dtype)
        for first in range(0, len(self), 64):
            rows, upto = slice(first, first + 64), slice(first + 64)
            block = kernel(self.nodes[rows], self.nodes[upto])
            matrix[rows, upto] = block * root[rows, None] * root[upto]
        return matrix


def axis_units(process: dpp.Process, window: dpp.Window) -> Array:
    """How far the kernel reaches along each axis, as powers of 2 whose product is about 1."""
    ones = np.ones(window.dim)
    scalable = is_box(window) or isinstance(window, Polygon)
    if not scalable or window.dim == 1 or hasattr(thinned_form(process)[0], "pcf"):
        return ones
    middle, sides = window.bounds.mean(axis=1), side_lengths(window)
    nodes = window.quadrature(2 * (window.volume / 30) ** (1 / window.dim))[0]
    x = nodes[np.argmin(lengths((nodes - middle) / sides))]
    shares, logs = np.geomspace(1e-5, 0.5, 60), []
    for step in np.diag(np.where(x > middle, -sides, sides)):
        others = x + shares[:, None] * step
        inside = window.contains(others)
        faded = process.pair_correlation([x], others[inside])[0] > 0.75
        logs.append(np.log2(lengths(step) * shares[inside][faded].min(initial=0.5)))
    return 2 ** np.trunc(np.subtract(logs, np.mean(logs)))


def rule_with(window: dpp.Window, count: float, units: Array | None = None) -> Rule:
    """The window's rule with nearly `count` nodes, or else its coarsest."""
    units = np.ones(window.dim) if units is None else units
    if (units != 1).any():
        rings = [ring / units for ring in window.outline()]
        scaled = Box(window.bounds / units[:, None]) if is_box(window) else Polygon.coerce(rings)
        window = scaled or window
    spacing = math.pi / 2 * (window.volume / count) ** (1 / window.dim)
    for _ in range(40):
        nodes, weights = window.quadrature(spacing)
        if len(weights) <= count:
            break
        spacing *= max((len(weights) / count) ** (1 / window.dim), 1.01)
    return Rule(nodes * units, weights * units.prod(), spacing, units)


def ladder(window: dpp.Window, max_nodes: int, units: Array, least: int = 500) -> list[Rule]:
    """Rules up to the budget, each with about 1.55 times the nodes of the one before."""
    require_memory(30.0 * max_nodes**2, f"a budget of {max_nodes} nodes", "lower max_nodes")
    steps = max(math.ceil(math.log(max_nodes / least, 1.55)), 2)
    rules = {
        len(rule): rule
        for step in range(steps + 1)
        if (rule := rule_with(window, max_nodes / 1.55**step, units))
    }
    usable = [rules[count] for count in sorted(rules) if count <= max_nodes]
    if len(usable) < 3:
        raise dpp.InputError(f"max_nodes={max_nodes} is too few for {window!r}; raise it")
    return usable
