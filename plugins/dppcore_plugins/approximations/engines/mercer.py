"""The likelihood of a Mercer model on its own window, in closed form (§2.5).

    C̃(x, y) = Σ λ/(1 − λ) φ(x) conj φ(y),    D = −Σ log(1 − λ),

for its eigenvalues λ and eigenfunctions φ. Both are infinite if some λ is 1, though ℓ is not. So
the eigenvalues Λ near 1 are left out of [C̃], and border it instead. With B = φ(x) √Λ,

    det[C̃] Π(1 − Λ) = det | [C̃] without Λ      B   |
                          |      −B*         I − Λ |.
"""

import math
from typing import TypeGuard

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Traits

# Eigenvalues above this go to the border. The identity is exact for any choice: a lower one makes
# the matrix larger, and a higher one lets λ/(1 − λ) exceed 100, which costs digits.
_NEAR_ONE = 0.99
_PROBES = 100  # about so many nodes tell whether two windows of different classes are the same


def own_window(model: dpp.MercerModel) -> dpp.Window:
    """The window on which a Mercer model's functions are orthonormal."""
    return dpp.Pattern([], Traits(model).window).window


def _is_own_window(model: dpp.MercerModel, window: dpp.Window) -> bool:
    """Whether this is the same region as the model's window, so that the closed form holds."""
    own = own_window(model)
    if own == window:
        return True
    if not (np.array_equal(own.bounds, window.bounds) and math.isclose(own.volume, window.volume)):
        return False
    nodes, _ = window.quadrature(float((own.volume / _PROBES) ** (1 / own.dim)))
    return bool(own.contains(nodes).all())


def has_closed_form(process: dpp.Process, window: dpp.Window) -> TypeGuard[dpp.MercerModel]:
    """Whether the process is a Mercer model, and the window its own."""
    return isinstance(process, dpp.MercerModel) and _is_own_window(process, window)


def eigenvalues(model: dpp.MercerModel) -> Array:
    """The model's eigenvalues, with any rounding beyond [0, 1] removed."""
    return np.clip(model.eigenvalues(), 0, 1)


class MercerLikelihood:
    """ℓ and the conditional intensity of one model, at the points of one pattern."""

    def __init__(self, model: dpp.MercerModel, points: Array) -> None:
        self._model = model
        self._values = values = eigenvalues(model)
        self._high = values > _NEAR_ONE
        self._odds = np.where(self._high, 0, values / np.maximum(1 - values, 1 - _NEAR_ONE))
        self._at_points = np.empty((0, len(values)))
        if len(points):
            self._at_points = np.asarray(model.eigenfunctions(points))

    def loglik(self) -> float:
        """ℓ, which is −∞ for a pattern that the model cannot produce."""
        fewest = np.count_nonzero(self._values == 1)
        most = np.count_nonzero(self._values)
        if not fewest <= len(self._at_points) <= most:
            return -math.inf
        sign, log_det = np.linalg.slogdet(self._bordered_matrix())
        if not sign.real > 0.5:
            return -math.inf
        return float(log_det + np.log1p(-self._values[~self._high]).sum())

    def papangelou(self, candidates: Array) -> Array:
        """The conditional intensity: each candidate's Schur complement in the bordered matrix."""
        if math.isinf(self.loglik()):
            raise dpp.InputError("this pattern has likelihood zero in the model")
        at_candidates = self._model.eigenfunctions(candidates)
        rows = self._rows(at_candidates)
        signs = np.repeat([1, -1], [len(self._at_points), self._high.sum()])
        solved = np.linalg.solve(self._bordered_matrix(), rows.conj().T * signs[:, None])
        explained = np.einsum("ij,ji->i", rows, solved).real
        return np.maximum(np.abs(at_candidates) ** 2 @ self._odds - explained, 0.0)

    def _rows(self, functions: Array) -> Array:
        """The bordered matrix's rows for the places at which the eigenfunctions are given."""
        kernel = (functions * self._odds) @ self._at_points.conj().T
        border = functions[:, self._high] * np.sqrt(self._values[self._high])
        return np.hstack([kernel, border])

    def _bordered_matrix(self) -> Array:
        top = self._rows(self._at_points)
        border = top[:, len(top) :]
        return np.block([[top], [-border.conj().T, np.diag(1 - self._values[self._high])]])
