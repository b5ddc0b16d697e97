"""Refusing a kernel that is no DPP on a window."""

import numpy as np

import dppcore as dpp
from dppcore.kit import Rays

from .rules import rule_with


def require_kernel(process: dpp.Process, window: dpp.Window) -> None:
    """Refuse a kernel that is not Hermitian and positive, which any few places can show."""
    if isinstance(base := getattr(process, "base", process), dpp.StationaryModel):
        Rays(base)  # raises if φ leaves [0, 1]
        return
    rule = rule_with(window, 200)
    root = np.sqrt(rule.weights)
    matrix = root[:, None] * process.kernel(rule.nodes, rule.nodes) * root
    size = np.abs(matrix).max()
    if not np.abs(matrix - matrix.conj().T).max() <= 1e-8 * size:
        raise dpp.ExistenceError(
            f"{process!r} is not a DPP: its kernel is not finite and Hermitian"
        )
    if (lowest := np.linalg.eigvalsh(matrix)[0]) < -1e-4 * max(size, 1e-2):
        raise dpp.ExistenceError(
            f"{process!r} is not a DPP here: it has the eigenvalue {lowest:.4g}"
        )


def require_exists(process: dpp.Process, highest: float, error: float) -> None:
    """Refuse a largest eigenvalue that is above 1 by more than its error."""
    if highest > 1 + error:
        raise dpp.ExistenceError(
            f"{process!r} is not a DPP here: it has the eigenvalue {highest:.4g}, above 1; lower "
            "its intensity, or shorten its range"
        )
