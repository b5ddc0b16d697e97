"""A stationary model's own F and J, from its kernel on balls.

1 − F(r) = det(I − C) on the ball of radius r, and J(r) = C̃(0, 0)/ρ there. The leading terms of
both follow from K, which resolves any kernel. The rest is smooth in r, and is found at a few radii
by Nyström's method.
"""

import functools
import math
from typing import Any

import numpy as np
from scipy import special

import dppcore as dpp
from dppcore.kit import Array, ball_volume, warn

from ..windows.ball import Ball

_TOLERANCE = 1e-4
_MOST = 14  # the mean count of a ball that is as good as never empty
_NODES = (50, 110, 250, 550, 1200)


def log_voids(model: Any, r: Array, rho: float) -> tuple[Array, Array]:
    """log(1 − F) and log J of the model thinned to intensity `rho`; J is NaN once F is 1."""
    from scipy import interpolate

    r, unit = np.asarray(r, dtype=float), ball_volume(model.dim)
    if isinstance(model, dpp.Poisson) or not r.max() > 0:
        return -rho * unit * r**model.dim, np.zeros_like(r)
    last = (_MOST / (rho * unit)) ** (1 / model.dim)
    steps = max(math.ceil(22 * (top := min(r.max(), last)) / last), 8)
    radii, rests, level, worst = [0.0], [np.zeros(2)], 0, 0.0
    for radius in (top * np.linspace(0, 1, steps + 1)[1:] ** 1.25).tolist():
        leading = _leading(model, np.array([radius]), rho)[:, 0]
        found = _on_ball(model, radius, rho, level, leading)
        while True:  # a finer rule that was needed is kept from then on
            finer = _on_ball(model, radius, rho, level + 1, leading)
            survival = np.exp([finer[0], finer.sum()])
            error = abs(np.exp([found[0], found.sum()]) - survival).max()
            error, found = max(error, abs(finer[1] - found[1]) * min(20 * survival[0], 1)), finer
            if error <= _TOLERANCE / 2 or level + 2 == len(_NODES):
                worst = max(worst, error)
                break
            level += 1
        if not np.isfinite(found).all():
            break
        radii.append(radius)
        rests.append((found - leading) / radius**model.dim)
        if found.sum() < math.log(_TOLERANCE / 20):
            break
    if worst > 10 * _TOLERANCE:  # less would not show in a plot
        warn(f"the model's F, G and J are good only to about {worst:.1g}")
    curves = interpolate.make_interp_spline(radii, rests, k=min(5, len(radii) - 1))
    within = np.minimum(r, radii[-1])
    void, j = _leading(model, within, rho) + curves(within).T * within**model.dim
    beyond = r > radii[-1] * (1 + 1e-9)
    return np.where(beyond, -np.inf, void), np.where(beyond, np.nan, j)


def _leading(model: Any, r: Array, rho: float) -> Array:
    """−∫ρ − ½∬|C|² over each ball, and ∫|C(0, x)|²/ρ."""
    dim, (angles, weights) = model.dim, _quarter_turn()
    lags = np.column_stack([r, 2 * np.outer(r, np.sin(angles))])
    missing = ball_volume(dim) * lags**dim - model.k_function(lags.ravel()).reshape(lags.shape)
    section = ball_volume(dim - 1) if dim > 1 else 1.0
    pairs = 2 * section * r**dim * (missing[:, 1:] @ (weights * np.cos(angles) ** dim))
    return np.array([-rho * ball_volume(dim) * r**dim - rho**2 * pairs / 2, rho * missing[:, 0]])


@functools.cache
def _quarter_turn() -> tuple[Array, Array]:
    nodes, weights = special.roots_sh_legendre(32)
    return np.pi / 2 * nodes**2, np.pi * nodes * weights


@functools.cache
def _unit_rule(dim: int, level: int) -> tuple[Array, Array]:
    count = _NODES[level] ** min(0.45 + 0.3 * dim, 1.15)
    return Ball([0] * dim, 1).quadrature(2.1 * (ball_volume(dim) / count) ** (1 / dim))


def _on_ball(model: Any, radius: float, rho: float, level: int, leading: Array) -> Array:
    """log(1 − F) and log J, with the diagonal moved so that ∬|C|² is right."""
    nodes, weights = _unit_rule(model.dim, level)
    nodes, roots = radius * nodes, np.sqrt(weights * radius**model.dim * rho / model.rho)
    matrix = roots[:, None] * model.kernel(nodes, nodes) * roots
    column = roots * model.kernel(nodes, 0 * nodes[:1])[:, 0] / math.sqrt(model.rho)
    mean, count = matrix.trace().real, len(nodes)
    excess = -2 * (leading[0] + mean) - np.vdot(matrix, matrix).real
    shift = (math.sqrt(max(mean**2 + count * excess, 0)) - mean) / count
    complement = (1 - shift) * np.eye(count) - matrix
    sign, logarithm = np.linalg.slogdet(complement)
    j = 1 + leading[1] + np.vdot(column, np.linalg.solve(complement, column) - column).real
    usable = sign.real > 0 and j > 0
    return np.array([logarithm + count * shift, math.log(j)] if usable else [-math.inf, 0.0])
