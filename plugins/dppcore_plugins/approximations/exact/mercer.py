"""The closed-form likelihood of a Mercer model on its own window (§2.5)."""

import math
from typing import Any

import numpy as np

import dppcore as dpp
from dppcore.kit import Array


def own_window(model: Any) -> dpp.Window:
    """The window on which a Mercer model's functions are orthonormal."""
    return dpp.Pattern([], model.window).window


def applies(process: dpp.Process, window: dpp.Window) -> bool:
    """Whether this is a Mercer model and its own window."""
    if not isinstance(process, dpp.MercerModel):
        return False
    own = own_window(process)
    alike = np.array_equal(own.bounds, window.bounds) and math.isclose(own.volume, window.volume)
    return own == window or (alike and bool(own.contains(window.quadrature(_side(own))[0]).all()))


def _side(window: dpp.Window) -> float:
    return float((window.volume / 100) ** (1 / window.dim))


def loglik(model: dpp.MercerModel, points: Array) -> float:
    """log det[C̃] − D, in a form that stays finite when eigenvalues are 1."""
    values = np.clip(model.eigenvalues(), 0, 1)
    if not np.count_nonzero(values == 1) <= len(points) <= np.count_nonzero(values):
        return -math.inf
    matrix, _, constant = _bordered(model, points)
    sign, logarithm = np.linalg.slogdet(matrix)
    return float(logarithm + constant) if sign.real > 0.5 else -math.inf


def papangelou(model: dpp.MercerModel, points: Array, candidates: Array) -> Array:
    """The Schur complement that each candidate would add to the bordered matrix."""
    if math.isinf(loglik(model, points)):
        raise dpp.InputError("this pattern has likelihood zero in the model")
    matrix, (odds, roots, high), _ = _bordered(model, points)
    at, seen = model.eigenfunctions(candidates), _functions(model, points)
    rows = np.hstack([(at * odds) @ seen.conj().T, at[:, high] * roots])
    columns = rows.conj().T * np.repeat([1, -1], [len(points), high.sum()])[:, None]
    explained = np.einsum("ij,ji->i", rows, np.linalg.solve(matrix, columns)).real
    return np.maximum(np.abs(at) ** 2 @ odds - explained, 0.0)


def _functions(model: dpp.MercerModel, x: Array) -> Array:
    return (
        np.asarray(model.eigenfunctions(x)) if len(x) else np.empty((0, len(model.eigenvalues())))
    )


def _bordered(model: dpp.MercerModel, points: Array) -> tuple[Array, tuple[Array, ...], float]:
    """[C̃] without the eigenvalues near 1, which border it; and Σ log(1 − λ) over the others."""
    values, at = np.clip(model.eigenvalues(), 0, 1), _functions(model, points)
    high = values > 0.99
    odds, roots = np.where(high, 0, values / np.maximum(1 - values, 0.01)), np.sqrt(values[high])
    border = at[:, high] * roots
    matrix = np.block(
        [[(at * odds) @ at.conj().T, border], [-border.conj().T, np.diag(1 - values[high])]]
    )
    return matrix, (odds, roots, high), float(np.log1p(-values[~high]).sum())
